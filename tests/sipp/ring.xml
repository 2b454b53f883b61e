<?xml version="1.0" encoding="UTF-8"?>
<!-- Lets a group call ring until it is cancelled. -->
<scenario name="ring">
  <recv request="INVITE">
    <action>
      <ereg search_in="body" regexp="AMR-WB/16000" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="m=application [0-9]+ udp MCPTT" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="sip:yard@iwf.rail.example" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="isfocus" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="CSeq:" regexp="[0-9]+" check_it="true" assign_to="sequence"/>
      <ereg search_in="msg" regexp="(Via:[[:print:]]*[[:space:]]+)*Via:[[:print:]]*" assign_to="vias"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 180 Ringing
      [last_Via:]
      [last_Record-Route:]
      [last_From:]
      [last_To:];tag=[pid]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:control@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt
      Content-Length: 0
    ]]>
  </send>

  <recv request="CANCEL"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:];tag=[pid]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>
  <send>
    <![CDATA[
      SIP/2.0 487 Request Terminated
      [$vias]
      [last_From:]
      [last_To:];tag=[pid]
      [last_Call-ID:]
      CSeq: [$sequence] INVITE
      Content-Length: 0
    ]]>
  </send>
  <recv request="ACK"/>

  <Reference variables="seen"/>
</scenario>
