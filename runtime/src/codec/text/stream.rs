//! A file of any length as text, a piece at a time and as often as is needed. Every line
//! ends in `\n` alone.

use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};

use encoding_rs::{Decoder, DecoderResult, Encoding};

use super::{Chosen, NAME_IT, check_head, choose, code_page, zero_byte};

const PIECE: u64 = 64 << 10;
/// How many bytes of the lines that are not ASCII are looked at to tell a code page.
const SAMPLE: usize = 1 << 20;

pub(crate) struct Stream<R> {
    file: R,
    chosen: Chosen,
    decoder: Decoder,
    /// The line that the next piece begins in.
    line: usize,
    after_return: bool,
    ended: bool,
}

fn unreadable(error: std::io::Error) -> String {
    format!("the file cannot be read: {error}")
}

impl<R: Read + Seek> Stream<R> {
    /// Finds the encoding, and makes sure that the whole file is text in it.
    pub(crate) fn open(mut file: R, declared: Option<&'static Encoding>) -> Result<Self, String> {
        let mut head = Vec::new();
        file.rewind().map_err(unreadable)?;
        file.by_ref().take(PIECE).read_to_end(&mut head).map_err(unreadable)?;
        check_head(&head)?;
        let chosen = choose(&head, declared);
        let decoder = chosen.encoding.new_decoder_without_bom_handling();
        let mut stream = Self { file, chosen, decoder, line: 1, after_return: false, ended: false };
        if let Err(why) = stream.verify() {
            let guess = if chosen.is_open { code_page(&stream.sample()?) } else { None };
            stream.chosen.encoding = guess.ok_or(&why)?;
            stream.verify().map_err(|_| why)?;
        }
        Ok(stream)
    }

    fn verify(&mut self) -> Result<(), String> {
        self.rewind()?;
        while self.read_into(&mut String::new())? {}
        self.rewind()
    }

    fn sample(&mut self) -> Result<Vec<u8>, String> {
        self.file.rewind().map_err(unreadable)?;
        let (mut file, mut sample) = (BufReader::new(&mut self.file), Vec::new());
        while sample.len() < SAMPLE {
            let start = sample.len();
            let line = file.by_ref().take(SAMPLE as u64).read_until(b'\n', &mut sample);
            if line.map_err(unreadable)? == 0 {
                break;
            }
            if sample[start..].is_ascii() {
                sample.truncate(start);
            }
        }
        Ok(sample)
    }

    pub(crate) fn rewind(&mut self) -> Result<(), String> {
        self.file.seek(SeekFrom::Start(self.chosen.mark as u64)).map_err(unreadable)?;
        self.decoder = self.chosen.encoding.new_decoder_without_bom_handling();
        self.line = 1;
        self.after_return = false;
        self.ended = false;
        Ok(())
    }

    /// Appends the next piece. Returns whether there may be more.
    pub(crate) fn read_into(&mut self, text: &mut String) -> Result<bool, String> {
        if self.ended {
            return Ok(false);
        }
        let mut bytes = Vec::new();
        self.file.by_ref().take(PIECE).read_to_end(&mut bytes).map_err(unreadable)?;
        self.ended = bytes.is_empty();
        let room = self.decoder.max_utf8_buffer_length_without_replacement(bytes.len());
        let mut piece = String::with_capacity(room.unwrap_or_default());
        let (result, _) =
            self.decoder.decode_to_string_without_replacement(&bytes, &mut piece, self.ended);

        let rest = piece.strip_prefix('\n').filter(|_| self.after_return).unwrap_or(&piece);
        self.after_return = piece.ends_with('\r');
        let piece = rest.replace("\r\n", "\n").replace('\r', "\n");
        if let Some(at) = piece.find('\0') {
            return Err(zero_byte(self.line + piece[..at].matches('\n').count(), NAME_IT));
        }
        self.line += piece.matches('\n').count();
        if result != DecoderResult::InputEmpty {
            return Err(self.chosen.malformed(self.line, NAME_IT));
        }
        text.push_str(&piece);
        Ok(!self.ended)
    }
}
