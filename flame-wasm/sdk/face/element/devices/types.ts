/** As the handler lists it. */
export interface ListedDevice {
  id: string;
  name: string | null;
  created_at: string;
  last_used_at: string | null;
  current: boolean;
}

export interface Listing {
  enrolled: boolean;
  devices: ListedDevice[];
}

/** What fills the card. */
export type Panel =
  | { kind: "list" }
  | { kind: "remove"; device: ListedDevice }
  | { kind: "link"; url: string }
  | { kind: "confirm"; login: HTMLElement };

export interface DevicesScreen {
  panel: Panel;
  /** Missing until it has loaded, and for somebody who is not logged in. */
  listing?: Listing;
  /** The key of what has just happened. */
  news?: string;
  hasFailed?: boolean;
  isBusy?: boolean;
}
