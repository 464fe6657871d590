import type { Status } from "../base/types";
import { addon, pageSize } from "../native/addon";

export function status(): Status {
  const { unknown, ...protections } = addon().protections();
  return { pageSize: pageSize(), ...addon().budget(), protections, unknown };
}
