# Example alert rules. They expect the gateways to be scraped in a job named lmr-gateway.
groups:
  - name: lmr-gateway
    rules:
      - alert: GatewayDown
        expr: up{job="lmr-gateway"} == 0
        for: 30s
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} does not answer" }

      - alert: GatewayRestarting
        expr: changes(lmr_start_time_seconds[15m]) > 1
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} keeps restarting" }

      - alert: LinkDown
        expr: lmr_link_state{state="down"} == 1
        for: 30s
        labels: { severity: critical }
        annotations: { summary: "Link {{ $labels.link }} is down" }

      - alert: LinkLeftOutOfService
        expr: lmr_link_state{state="out_of_service"} == 1
        for: 1h
        labels: { severity: warning }
        annotations: { summary: "Link {{ $labels.link }} has been out of service for an hour" }

      - alert: EmergencyNotDelivered
        expr: increase(lmr_undelivered_legs_total{call_type="operation-emergency"}[10m]) > 0
        labels: { severity: critical }
        annotations: { summary: "An emergency call did not reach {{ $labels.link }} whole" }

      - alert: EmergencySetUpSlow
        expr: >
          increase(lmr_setup_seconds_count{call_type="operation-emergency"}[10m])
          > ignoring(le) increase(lmr_setup_seconds_bucket{call_type="operation-emergency", le=~"1(.0)?"}[10m])
        labels: { severity: critical }
        annotations: { summary: "An emergency took over a second to reach {{ $labels.link }}" }

      - alert: CallsWaiting
        expr: sum by (instance) (lmr_queued_calls) > 0
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "Calls have been queueing for two minutes" }

      - alert: SpeechLost
        expr: rate(lmr_lost_frames_total[5m]) > 0.02 * rate(lmr_received_frames_total[5m])
        labels: { severity: warning }
        annotations: { summary: "Over 2 % of the speech from {{ $labels.link }} is lost" }

      - alert: AlarmHolds
        expr: lmr_active_alarms{event!="link_down"} > 0
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "The alarm {{ $labels.event }} holds; see `lmr-gateway alarms`" }
