// What the API answers; /api/v1/openapi.json describes each field.

type Role = "viewer" | "controller" | "administrator";

interface Site {
  operator: string;
  role: Role;
  groups: string[];
  call_types: string[];
}

interface Status {
  name: string;
  version: string;
  time: string;
  links: LinkStatus[];
  calls: CallStatus[];
  queue: CallStatus[];
  alarms: Alarm[];
}

interface LinkStatus {
  name: string;
  type: string;
  state: "unknown" | "up" | "down" | "out_of_service";
  since: string;
  reason: string;
  channels: number | null;
  channels_in_use: number;
}

interface CallStatus {
  call: number;
  group: string;
  call_type: string;
  priority: number;
  started: string;
  caller: string | null;
  talker: string | null;
  waiting: number;
  talker_limit: number | null;
  talkers: TalkStatus[];
  requests: TalkStatus[];
  queued: string | null;
  legs: { link: string; has_channel: boolean; listeners: number; trouble: string | null }[];
  parties: PartyStatus[];
}

interface PartyStatus {
  name: string;
  user: string;
  link: string;
  state: "waiting" | "ringing" | "present" | "gone";
  reason: string | null;
}

interface RequestStatus {
  request: number;
  state: "asked" | "ringing" | "accepted" | "failed";
  call: number | null;
  reason: string | null;
}

interface TalkStatus {
  id: number;
  talker: string | null;
  link: string;
  emergency: boolean;
  selected: boolean;
}

interface Alarm {
  id: number;
  event: string;
  link: string | null;
  group: string | null;
  reason: string;
  last: string;
  count: number;
  active: boolean;
  acknowledged: boolean;
}

interface GatewayEvent {
  time: string;
  event: string;
  alarm: boolean;
  link: string | null;
  reason: string;
}

interface Wait {
  stopped: boolean;
  rival: string;
  started: string;
  ended: string | null;
  reason: string;
}

interface CallRecord {
  call: number;
  group: string;
  call_type: string;
  emergency: boolean;
  caller: string | null;
  started: string;
  ended: string | null;
  end_reason: string | null;
  delivered: boolean | null;
  recorded: boolean;
  waits: Wait[];
}

interface CallDetail extends CallRecord {
  spurts: {
    spurt: number;
    link: string;
    talker: string | null;
    started: string | null;
    unheard: number | null;
    recorded_ms: number;
  }[];
  legs: { link: string; setup_ms: number | null; outcome: string | null }[];
  events: GatewayEvent[];
}

type Reach = "held" | "sent" | "delivered" | "voice_only" | "unreachable";
type LonLat = [number, number];

interface Place {
  latitude: number;
  longitude: number;
}

interface Alert {
  alert: number;
  raised: string;
  initiator: string;
  group: string | null;
  criteria: Record<"areas" | "trains" | "aliases" | "users", string[]> & {
    around: { at: Place; towards: Place | null; radius_m: number }[];
  };
  text: string;
  prompt: boolean;
  voice: boolean;
  recipients: { identity: string; name: string; reach: Reach; trouble: string | null }[];
}

interface Position extends Place {
  speed_kmh: number | null;
  heading: number | null;
  age_s: number;
  stale: boolean;
  doubt_m: number;
}

interface User {
  identity: string;
  name: string;
  position: Position | null;
}

interface AreaFeature {
  properties: { name: string; radius_m: number };
  geometry: { type: string; coordinates: unknown[] };
}

/** What an element may hold. A string is always text, never markup. */
type Content = Node | string | null | false;
