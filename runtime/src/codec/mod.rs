pub(crate) mod mom;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod time;
