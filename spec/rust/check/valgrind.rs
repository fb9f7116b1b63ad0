//! Tells valgrind which bytes are secret. It takes them for uninitialised, follows them through
//! every instruction, and reports each branch or address that depends on one.
//!
//! The crates for this need a C compiler and valgrind's headers, for three requests.

const COUNT_ERRORS: u64 = 0x1201;
const CHANGE_ERROR_DISABLEMENT: u64 = 0x1801;
const MAKE_MEM_UNDEFINED: u64 = 0x4d43_0001;
const MAKE_MEM_DEFINED: u64 = 0x4d43_0002;

/// Outside valgrind this does nothing, and gives 0.
#[cfg(target_arch = "x86_64")]
fn request(code: u64, first: u64, second: u64) -> u64 {
    let arguments = [code, first, second, 0, 0, 0];
    let mut answer = 0;
    // SAFETY: the rotations add up to two full turns, so no register changes but the answer's.
    unsafe {
        std::arch::asm!(
            "rol rdi, 3", "rol rdi, 13", "rol rdi, 61", "rol rdi, 51", "xchg rbx, rbx",
            in("rax") arguments.as_ptr(),
            inout("rdx") answer,
        );
    }
    answer
}

/// Nothing is marked, so the planted branches go unseen and the check fails.
#[cfg(not(target_arch = "x86_64"))]
fn request(_: u64, _: u64, _: u64) -> u64 {
    0
}

pub fn make_secret<T: ?Sized>(value: &mut T) {
    request(MAKE_MEM_UNDEFINED, (&raw mut *value).cast::<u8>() as u64, size_of_val(value) as u64);
}

pub fn make_public<T: ?Sized>(value: &mut T) {
    request(MAKE_MEM_DEFINED, (&raw mut *value).cast::<u8>() as u64, size_of_val(value) as u64);
}

pub fn errors() -> u64 {
    request(COUNT_ERRORS, 0, 0)
}

pub fn unchecked<T>(work: impl FnOnce() -> T) -> T {
    request(CHANGE_ERROR_DISABLEMENT, 1, 0);
    let result = work();
    request(CHANGE_ERROR_DISABLEMENT, u64::MAX, 0);
    result
}
