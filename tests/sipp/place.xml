<?xml version="1.0" encoding="UTF-8"?>
<!-- Places a group call and hangs up. The keys `priority` and `indicator` say what kind of call. -->
<scenario name="place">
  <send retrans="500">
    <![CDATA[
      INVITE sip:yard@iwf.rail.example SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:control@rail.example>;tag=[pid]
      To: <sip:yard@iwf.rail.example>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:control@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt
      Accept-Contact: *;+g.3gpp.mcptt;require;explicit
      P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
      Resource-Priority: [priority]
      Content-Type: multipart/mixed;boundary=part
      Content-Length: [len]

      --part
      Content-Type: application/sdp

      v=0
      o=control 1 1 IN IP4 [media_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 97
      i=speech
      a=rtpmap:97 AMR-WB/16000/1
      m=application [floor_port] udp MCPTT
      a=fmtp:MCPTT mc_queueing;mc_priority=5

      --part
      Content-Type: application/vnd.3gpp.mcptt-info+xml

      <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <session-type>prearranged</session-type>
      <mcptt-request-uri><mcpttURI>sip:yard@iwf.rail.example</mcpttURI></mcptt-request-uri>
      <mcptt-calling-user-id><mcpttURI>sip:control@rail.example</mcpttURI></mcptt-calling-user-id>
      [indicator]
      </mcptt-Params></mcpttinfo>
      --part--
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="body" regexp="AMR-WB/16000" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="m=application [0-9]+ udp MCPTT" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="isfocus" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      [routes]
      Max-Forwards: 70
      From: <sip:control@rail.example>;tag=[pid]
      To: <sip:yard@iwf.rail.example>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0
    ]]>
  </send>

  <send retrans="500">
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      [routes]
      Max-Forwards: 70
      From: <sip:control@rail.example>;tag=[pid]
      To: <sip:yard@iwf.rail.example>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 BYE
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>

  <Reference variables="seen"/>
</scenario>
