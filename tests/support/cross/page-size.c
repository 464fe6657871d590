// Preloaded, this shows the addon a system whose pages are PAGE bytes long, and aborts if it passes that
// system anything but whole pages. The rest of the process goes on with the real size.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <link.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define FROM_ADDON in_addon(__builtin_return_address(0))
#define CHECK(address, length) check(FROM_ADDON, __func__, (uintptr_t)(address) | (length))

static int in_addon(void *code) {
  struct dl_find_object library;
  return _dl_find_object(code, &library) == 0 && strstr(library.dlfo_link_map->l_name, "/native/lockbuf.");
}

static void check(int applies, const char *call, uintptr_t bits) {
  if (!applies || bits % PAGE == 0) return;
  fprintf(stderr, "%s: not whole pages of %d bytes\n", call, PAGE);
  abort();
}

long sysconf(int name) {
  extern long __sysconf(int);
  return name == _SC_PAGESIZE && FROM_ADDON ? PAGE : __sysconf(name);
}

void *mmap(void *address, size_t length, int access, int flags, int fd, off_t offset) {
  CHECK(address, offset);
  if (!address && FROM_ADDON) {
    // Such a system maps only at whole pages. What is left of the room stays reserved, and takes no memory.
    long room = syscall(SYS_mmap, NULL, length + PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (room == -1) return MAP_FAILED;
    address = (void *)((room + PAGE - 1) / PAGE * PAGE);
    flags |= MAP_FIXED;
  }
  return (void *)syscall(SYS_mmap, address, length, access, flags, fd, offset);
}

int munmap(void *address, size_t length) {
  CHECK(address, 0);
  return syscall(SYS_munmap, address, length);
}

int mprotect(void *address, size_t length, int access) {
  CHECK(address, length);
  return syscall(SYS_mprotect, address, length, access);
}

int madvise(void *address, size_t length, int advice) {
  CHECK(address, length);
  return syscall(SYS_madvise, address, length, advice);
}

int mlock(const void *address, size_t length) {
  CHECK(address, length);
  return syscall(SYS_mlock, address, length);
}

int munlock(const void *address, size_t length) {
  CHECK(address, length);
  return syscall(SYS_munlock, address, length);
}
