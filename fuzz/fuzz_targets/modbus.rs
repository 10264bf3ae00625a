#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| linegate_fuzz::modbus(data));
