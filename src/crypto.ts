// lockbuf/crypto: cryptography on secrets that stay in locked memory.

export {};
