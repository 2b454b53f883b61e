<?xml version="1.0" encoding="UTF-8"?>
<!-- Calls `target` as an IMS core does, with PRACK and preconditions, plays speech.ul and waits
     `-d` milliseconds before it hangs up. The key `priority` is its Resource-Priority. -->
<scenario name="place_with_preconditions">
  <send retrans="500">
    <![CDATA[
      INVITE [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:control@rail.example>;tag=[pid]
      To: <[target]>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:control@[local_ip]:[local_port];transport=[transport]>
      Require: 100rel, precondition, resource-priority
      Allow: INVITE, ACK, CANCEL, BYE, PRACK, UPDATE
      Resource-Priority: [priority]
      User-to-User: 0005053274115010;encoding=hex
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=control 1 1 IN IP4 [media_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 0 97
      b=AS:82.4
      a=rtpmap:97 AMR-WB/16000/1
      a=curr:qos local none
      a=curr:qos remote none
      a=des:qos mandatory local sendrecv
      a=des:qos mandatory remote sendrecv
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="183" rrs="true">
    <action>
      <ereg search_in="hdr" header="Require:" start_line="true" regexp="100rel" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="RSeq:" start_line="true" regexp="[0-9]+" check_it="true" assign_to="rseq"/>
      <ereg search_in="body" regexp="a=curr:qos local sendrecv" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="a=conf:qos remote sendrecv" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send retrans="500">
    <![CDATA[
      PRACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      [routes]
      Max-Forwards: 70
      From: <sip:control@rail.example>;tag=[pid]
      To: <[target]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 PRACK
      RAck: [$rseq] 1 INVITE
      Content-Length: 0
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" start_line="true" regexp="PRACK" check_it="true" assign_to="seen"/>
    </action>
  </recv>

  <send retrans="500">
    <![CDATA[
      UPDATE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      [routes]
      Max-Forwards: 70
      From: <sip:control@rail.example>;tag=[pid]
      To: <[target]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 3 UPDATE
      Contact: <sip:control@[local_ip]:[local_port];transport=[transport]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=control 1 2 IN IP4 [media_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 0 97
      b=AS:82.4
      a=rtpmap:97 AMR-WB/16000/1
      a=curr:qos local sendrecv
      a=curr:qos remote none
      a=des:qos mandatory local sendrecv
      a=des:qos mandatory remote sendrecv
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" start_line="true" regexp="UPDATE" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="a=curr:qos remote sendrecv" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" start_line="true" regexp="INVITE" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      [routes]
      Max-Forwards: 70
      From: <sip:control@rail.example>;tag=[pid]
      To: <[target]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0
    ]]>
  </send>

  <nop>
    <action>
      <exec rtp_stream="speech.ul,1,0"/>
    </action>
  </nop>
  <pause/>
  <send retrans="500">
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      [routes]
      Max-Forwards: 70
      From: <sip:control@rail.example>;tag=[pid]
      To: <[target]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 4 BYE
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>

  <Reference variables="seen"/>
</scenario>
