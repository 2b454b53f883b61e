<?xml version="1.0" encoding="UTF-8"?>
<!-- Answers an offer of `8 0` with `0 8` in a reliable 183, plays speech.ul as PCMU and waits for
     BYE. The key `ear_port` is where it wants to be sent speech. -->
<scenario name="answer_reliably">
  <recv request="INVITE">
    <action>
      <ereg search_in="body" regexp="RTP/AVP 8 0" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Supported:" start_line="true" regexp="100rel" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="CSeq:" start_line="true" regexp="[0-9]+" check_it="true" assign_to="sequence"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp="sip:[[:alnum:]@.]*" check_it="true" assign_to="to"/>
      <ereg search_in="msg" regexp="Via:[[:print:]]*" assign_to="via"/>
    </action>
  </recv>
  <send retrans="500">
    <![CDATA[
      SIP/2.0 183 Session Progress
      [$via]
      [last_From:]
      To: <[$to]>;tag=[pid]
      [last_Call-ID:]
      CSeq: [$sequence] INVITE
      Contact: <sip:control@[local_ip]:[local_port];transport=[transport]>
      Require: 100rel
      RSeq: 41
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=control 1 1 IN IP4 [media_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [ear_port] RTP/AVP 0 8
    ]]>
  </send>
  <recv request="PRACK">
    <action>
      <ereg search_in="hdr" header="RAck:" start_line="true" regexp="41 [0-9]+ INVITE" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      SIP/2.0 200 OK
      [$via]
      [last_From:]
      To: <[$to]>;tag=[pid]
      [last_Call-ID:]
      CSeq: [$sequence] INVITE
      Contact: <sip:control@[local_ip]:[local_port];transport=[transport]>
      Content-Length: 0
    ]]>
  </send>
  <recv request="ACK"/>

  <nop>
    <action>
      <exec rtp_stream="speech.ul,1,0"/>
    </action>
  </nop>
  <recv request="BYE"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>

  <Reference variables="seen"/>
</scenario>
