//! The real binary, driven from outside: through its commands, sockets and folders.

mod support;

mod chain;
mod commands;
mod durability;
mod faults;
mod reload;
