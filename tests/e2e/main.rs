//! The real binary, driven from outside: through its commands, sockets and folders.

mod support;

mod alc;
mod api;
mod bench;
mod cable;
mod chain;
mod commands;
mod deploy;
mod durability;
mod faults;
mod frames;
mod hsms;
mod http;
mod http_client;
mod kit;
mod master_data;
mod mom_races;
mod mom_samples;
mod mom_sim;
mod mom_stations;
mod mom_wire;
mod mqtt;
mod plc;
mod releases;
mod reload;
mod replay;
mod scenarios;
mod scripts;
mod secs_peers;
mod secs_tools;
mod signing;
mod subfab;
mod traffic;
mod upkeep;
mod upstream;
