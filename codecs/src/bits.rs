//! Bit strings, most significant bit first.

/// Reads fields, of up to eight bits unless they are called wide.
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// The next `width` bits. Zeros follow the end, so a caller checks the length just once.
    pub(crate) fn read(&mut self, width: usize) -> u8 {
        debug_assert!((1..=8).contains(&width));
        let byte = |index| self.bytes.get(index).copied().unwrap_or(0);
        let pair = u16::from_be_bytes([byte(self.position / 8), byte(self.position / 8 + 1)]);
        let field = (pair << (self.position % 8)) >> (16 - width);
        self.position += width;
        field as u8
    }

    /// The next `width` bits, from 8 to 16.
    pub(crate) fn read_wide(&mut self, width: usize) -> u16 {
        let high = if width > 8 { self.read(width - 8) } else { 0 };
        u16::from_be_bytes([high, self.read(8)])
    }

    /// Reads `width` bits into just enough `octets`. The last ends with the bits that follow.
    pub(crate) fn read_octets(&mut self, width: usize, octets: &mut [u8]) {
        let end = self.position + width;
        match self.bytes.get(self.position / 8..end.div_ceil(8)) {
            Some(aligned) if self.position.is_multiple_of(8) => octets.copy_from_slice(aligned),
            _ => octets.fill_with(|| self.read(8)),
        }
        self.position = end;
    }

    /// Skips to the next octet boundary.
    pub(crate) fn align(&mut self) {
        self.position = self.position.next_multiple_of(8);
    }

    /// The octets begun so far, which may be more than there are.
    pub(crate) fn octets_read(&self) -> usize {
        self.position.div_ceil(8)
    }
}

/// Writes fields, of up to eight bits unless they are called wide.
#[derive(Default)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    /// Unwritten bits in the last octet.
    free: usize,
}

impl BitWriter {
    /// Appends the lowest `width` bits of `field`.
    pub(crate) fn write(&mut self, width: usize, field: u8) {
        debug_assert!((1..=8).contains(&width));
        let [head, tail] = (u16::from(field << (8 - width)) << self.free).to_be_bytes();
        if let Some(last) = self.bytes.last_mut() {
            *last |= head;
        }
        if width > self.free {
            self.bytes.push(tail);
            self.free += 8;
        }
        self.free -= width;
    }

    /// Appends the lowest `width` bits of `field`, from 8 to 16.
    pub(crate) fn write_wide(&mut self, width: usize, field: u16) {
        let [high, low] = field.to_be_bytes();
        if width > 8 {
            self.write(width - 8, high);
        }
        self.write(8, low);
    }

    /// Pads with zeros to the next octet boundary.
    pub(crate) fn align(&mut self) {
        self.free = 0;
    }

    pub(crate) fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    /// For a string whose length is fixed.
    pub(crate) fn into_array<const OCTETS: usize>(self) -> [u8; OCTETS] {
        debug_assert_eq!(self.bytes.len(), OCTETS);
        std::array::from_fn(|index| self.bytes[index])
    }
}
