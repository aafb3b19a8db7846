// What the server's routes give. Times that are numbers are in seconds since 1970.

interface Action {
  seq: number;
  time: string;
  action: "acknowledge" | "mute" | "unmute" | "set limit" | "remove limit" | "reload";
  subject: string;
  symbol?: string;
  side?: string;
  level?: number;
  until?: string;
  note?: string;
}

interface Part {
  name: string;
  kind: string;
  state: string;
  last_error: string;
  error_time?: number;
  next_try?: number | null;
}

interface Source extends Part {
  since: number;
  reading: boolean;
  ticks: number;
  last_tick: number | null;
  passed_over: number;
  note: string;
}

interface Target extends Part {
  delivered: number;
  waiting: number;
  too_old: number;
  cooling_down: number;
  set_aside: number;
  refusal: string;
}

interface Status {
  time: number;
  version: string;
  open: number;
  reading: boolean;
  symbols: Record<string, number>;
  sources: Source[];
  targets: Target[];
  config: { name: string | null; error?: string; error_time?: number };
  can_change: boolean;
  mutes: Action[];
}

interface Episode {
  seq: number;
  id: string;
  symbol: string;
  kind: string;
  open: boolean;
  tone: string;
  sign: string;
  sentence: string;
  reason: string;
  cells: Record<string, string>;
  group: string | null;
  held_back: boolean;
  acknowledged: number | null;
  note: string;
}

/** An unconfirmed jump that is no episode has only the fields that are required here. */
interface Card extends Partial<Episode> {
  id: string;
  symbol: string;
  tone: string;
  sign: string;
  now?: string;
  price?: string;
  back_from?: string;
  members?: { symbol: string; now: string }[];
  n_members?: number;
}

interface Quote {
  symbol: string;
  state: string;
  group?: string | null;
  ticks: number;
  price: number;
  decimals: number | null;
  time: string | null;
  change: number | null;
  change_percent: number | null;
  sparkline: number[];
}

interface Limit {
  name: string;
  rule: string;
  above: number | null;
  below: number | null;
  from_page: boolean;
}

/** A view draws itself from the parameters of its address. It must not once `isCurrent` is false. */
interface View {
  enter?(query: URLSearchParams): void;
  update(status: Status, query: URLSearchParams, isCurrent: () => boolean): Promise<void>;
}
