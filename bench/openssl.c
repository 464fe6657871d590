/* Prints the nanoseconds that OpenSSL's secure heap takes to allocate and free 32 zeroed bytes. */
#include <openssl/crypto.h>
#include <stdio.h>
#include <time.h>

enum { ROUNDS = 1000000, SIZE = 32 };

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

int main(void) {
    if (CRYPTO_secure_malloc_init(1 << 20, SIZE) != 1) return 1;
    /* One live neighbour spares the buddy allocator a split and a merge of the whole heap in every round. */
    if (!OPENSSL_secure_zalloc(SIZE)) return 1;
    double start = now();
    for (int i = 0; i < ROUNDS; i++) {
        void *key = OPENSSL_secure_zalloc(SIZE);
        if (!key) return 1;
        OPENSSL_secure_clear_free(key, SIZE);
    }
    printf("%f\n", (now() - start) / ROUNDS);
    return 0;
}
