// What a shared cache needs of the place that keeps its entries.

/** Keys are 32 hex digits. Both methods throw if the store cannot be used. */
export interface Backend {
  /** Its address, without credentials. */
  readonly label: string;
  /** `onProgress` hears how many bytes have come. */
  get(key: string, signal: AbortSignal, onProgress?: (bytes: number) => void): Promise<Uint8Array | undefined>;
  /** Gives false if the entry is too large for the store. */
  put(key: string, bytes: Uint8Array, signal: AbortSignal): Promise<boolean>;
}
