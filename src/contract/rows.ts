// A part of a snapshot in words, as the console and the page both show it.

export interface Row {
  count: string;
  text: string;
  /** The lines under it. */
  notes: string[];
  /** It is shown however many rows there are. */
  isVital?: boolean;
}

export interface Section {
  title: string;
  /** The most telling first. */
  rows: Row[];
}
