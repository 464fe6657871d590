import "sodium-native";

// Missing from the published declarations.
declare module "sodium-native" {
  export function sodium_free(buffer: Buffer): void;
}
