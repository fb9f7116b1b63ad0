//! Gives memory back to the system once a load has passed.

use std::time::Duration;

use crate::base::budget::Budget;
use crate::base::compute;

pub async fn give_back_when_idle(budget: Budget) {
    loop {
        tokio::time::sleep(Duration::from_secs(5)).await;
        if budget.used().sessions == 0 {
            compute::spawn(trim).await;
        }
    }
}

/// glibc keeps freed memory that lies below anything still in use, until it is asked.
fn trim() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        #[allow(unsafe_code, reason = "it takes no pointer, and may be called at any time")]
        unsafe extern "C" {
            safe fn malloc_trim(keep: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}
