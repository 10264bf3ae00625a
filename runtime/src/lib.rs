mod codec;
mod wit;
