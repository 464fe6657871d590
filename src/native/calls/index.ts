// The addon's functions, grouped as in native-rs/src/bindings, where they are documented.

import type { LockCalls } from "./locks";
import type { ProcessCalls } from "./process";
import type { RegionCalls } from "./regions";
import type { SecretCalls } from "./secrets";
import type { StdioCalls } from "./stdio";

export type Calls = LockCalls & ProcessCalls & RegionCalls & SecretCalls & StdioCalls;
