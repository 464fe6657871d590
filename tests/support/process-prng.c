// ProcessPrng, which Rust calls and Wine 8 lacks. Wine's RtlGenRandom would do, but it keeps what it hands out, and the
// search for copies would find every random key there.
#include <windows.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *bytes, SIZE_T length) {
  HANDLE source = CreateFileA("Z:\\dev\\urandom", GENERIC_READ, FILE_SHARE_READ, NULL, OPEN_EXISTING, 0, NULL);
  DWORD count;
  while (length > 0 && ReadFile(source, bytes, min(length, 1 << 20), &count, NULL) && count > 0) {
    bytes += count;
    length -= count;
  }
  CloseHandle(source);
  return length == 0;
}
