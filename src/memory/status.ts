import type { Status } from "../base/types";
import { addon, pageSize } from "../native/addon";

export function status(): Status {
  return { pageSize: pageSize(), ...addon().budget(), protections: addon().protections() };
}
