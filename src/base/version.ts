// codegen's version and build id, which scripts/compile.ts fills in.
declare const CODEGEN_VERSION: string;
declare const CODEGEN_BUILD: string;

export const VERSION: string = CODEGEN_VERSION;

/** A digest of the tool's sources and dependencies. It is the same on every platform. */
export const BUILD: string = CODEGEN_BUILD;
