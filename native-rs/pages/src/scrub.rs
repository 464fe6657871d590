//! Removes what handling a secret leaves behind: in memory, on the stack and in registers.

use std::arch::asm;

/// More than the cipher and the audit use.
const STACK_BYTES: usize = if cfg!(debug_assertions) { 128 << 10 } else { 8 << 10 };

pub fn wipe(bytes: &mut [u8]) {
    zeroize::zeroize_bytes(bytes);
}

/// Runs `work`, then wipes the stack it used and the registers.
pub fn after<T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn in_own_frame<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    let result = in_own_frame(work);
    zeroize::zeroize_stack::<STACK_BYTES>();
    registers();
    result
}

/// memcpy and SIMD code leave data in vector registers, and a crash writes those to the core file.
/// Inlined, because a function of its own would put back the registers that it has to preserve.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn registers() {
    // SAFETY: each block runs only where the processor has its instructions, and the System V
    // convention declares every register that is not named clobbered, on Windows too.
    unsafe {
        asm!(
            ".irp r,rax,rcx,rdx,rsi,rdi,r8,r9,r10,r11,r12,r13,r14,r15",
            "xor \\r, \\r",
            ".endr",
            out("r12") _, out("r13") _, out("r14") _, out("r15") _,
            clobber_abi("sysv64"),
        );
        if is_x86_feature_detected!("avx512vl") {
            asm!(
                ".irp n,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31",
                "vpxord xmm\\n, xmm\\n, xmm\\n",
                ".endr",
                clobber_abi("sysv64"),
            );
        }
        if is_x86_feature_detected!("avx") {
            asm!("vzeroall", clobber_abi("sysv64"));
        } else {
            asm!(
                ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15",
                "pxor xmm\\n, xmm\\n",
                ".endr",
                clobber_abi("sysv64")
            );
        }
    }
}

#[cfg(target_arch = "aarch64")]
#[inline(always)]
pub fn registers() {
    // SAFETY: the C convention declares every register that is not named clobbered.
    unsafe {
        asm!(
            ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31",
            "movi v\\n\\().2d, #0",
            ".endr",
            ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,20,21,22,23,24,25,26,27,28",
            "mov x\\n, xzr",
            ".endr",
            out("x20") _, out("x21") _, out("x22") _, out("x23") _, out("x24") _,
            out("x25") _, out("x26") _, out("x27") _, out("x28") _,
            clobber_abi("C"),
        );
    }
}
