// Writes the fields of ISO 2709 records as ISIS-JSON, from bytes to bytes. See isojson.py.
(function (setupText, inputBuffer, outputBuffer) {
  "use strict";
  const setup = JSON.parse(setupText);
  const input = new Uint8Array(inputBuffer);
  const output = new Uint8Array(outputBuffer);
  const LEADER = 24, ENTRY = 12, CARET = 94, ZERO = 48, NEWLINE = 10, NONE = -1, LETTER_BYTES = 6;

  // For each byte of the code page: its JSON text, which is empty if the byte is undefined, and what kind it is.
  const letters = new Uint8Array(256 * LETTER_BYTES);
  setup.letters.forEach((letter, byte) => letters.set(letter, LETTER_BYTES * byte));
  const letterLengths = Uint8Array.from(setup.letters, (letter) => letter.length);
  const isPlain = Uint8Array.from(setup.letters, (letter, byte) => letter.length === 1 && letter[0] === byte);
  isPlain[CARET] = 0;
  const isBlank = Uint8Array.from(setup.blanks);
  const subfieldCode = Uint8Array.from(setup.codes);
  const prefix = Uint8Array.from(setup.prefix);

  // The directory of the current record. `nextWithTag` links the occurrences of a tag.
  const tags = new Int32Array(10000), starts = new Int32Array(10000), ends = new Int32Array(10000);
  const nextWithTag = new Int32Array(10000), firstWithTag = new Int32Array(1000);

  let size = 0;
  let hasUndefinedByte = false;

  function write(text) {
    for (let at = 0; at < text.length; at++) output[size++] = text.charCodeAt(at);
  }

  // Writes the text up to `end` or the next caret, and returns where it stopped.
  function writeUntilCaret(start, end) {
    const source = input, target = output, plain = isPlain; // Local names make this loop a third faster.
    let at = start, to = size;
    for (; at < end; at++) {
      const byte = source[at];
      if (plain[byte] === 1) {
        target[to++] = byte;
        continue;
      }
      if (byte === CARET) break;
      const length = letterLengths[byte];
      if (length === 0) hasUndefinedByte = true;
      for (let index = 0; index < length; index++) target[to++] = letters[LETTER_BYTES * byte + index];
    }
    size = to;
    return at;
  }

  // Takes back the blanks at the end of the text that was just written.
  function trim(start, end) {
    while (end > start && isBlank[input[end - 1]] === 1) size -= letterLengths[input[--end]];
  }

  function writeTag(tag) {
    write('"');
    for (let at = 0; at < prefix.length; at++) output[size++] = prefix[at];
    if (tag >= 100) output[size++] = ZERO + ((tag / 100) | 0);
    if (tag >= 10) output[size++] = ZERO + (((tag / 10) | 0) % 10);
    output[size++] = ZERO + (tag % 10);
    write('"');
  }

  function writeString(field) {
    const end = ends[field];
    write('"');
    for (let at = writeUntilCaret(starts[field], end); at < end; at = writeUntilCaret(at + 1, end)) write("^");
    write('"');
  }

  function writeSubfields(field) {
    const end = ends[field];
    let start = starts[field];
    write('[["_","');
    for (let at = writeUntilCaret(start, end); at < end; at = writeUntilCaret(at, end)) {
      const next = input[at + 1]; // At the end of the field, this is its terminator.
      if (subfieldCode[next] !== 0) {
        trim(start, at);
        write('"],["');
        output[size++] = subfieldCode[next];
        write('","');
        start = at += 2;
      } else {
        const carets = next === CARET ? "^^" : "^";
        write(carets);
        at += carets.length;
      }
    }
    trim(start, end);
    write('"]]');
  }

  function writeInOrder(count) {
    write('"fields":[');
    for (let field = 0; field < count; field++) {
      write(field === 0 ? "[" : ",[");
      writeTag(tags[field]);
      write(",");
      writeString(field);
      write("]");
    }
    write("]");
  }

  function writeByTag(count, writeOccurrence) {
    for (let field = 0; field < count; field++) firstWithTag[tags[field]] = NONE;
    for (let field = count - 1; field >= 0; field--) {
      nextWithTag[field] = firstWithTag[tags[field]];
      firstWithTag[tags[field]] = field;
    }
    for (let first = 0; first < count; first++) {
      if (firstWithTag[tags[first]] !== first) continue;
      if (first > 0) write(",");
      writeTag(tags[first]);
      for (let field = first; field !== NONE; field = nextWithTag[field]) {
        write(field === first ? ":[" : ",");
        writeOccurrence(field);
      }
      write("]");
    }
  }

  function number(start, digits) {
    let value = 0;
    for (let at = start; at < start + digits; at++) {
      const digit = input[at] - ZERO;
      if (digit < 0 || digit > 9) return NONE;
      value = 10 * value + digit;
    }
    return value;
  }

  // The number of fields; 0 unless they have numeric tags, and fill the record in the order of the directory.
  function readDirectory(start, end) {
    const base = start + number(start + 12, 5);
    if (base <= start + LEADER || base >= end || (base - start - LEADER - 1) % ENTRY !== 0) return 0;
    const terminator = input[base - 1];
    if (terminator !== 0x23 && terminator !== 0x1e) return 0;
    let count = 0, position = base;
    for (let entry = start + LEADER; entry < base - 1; entry += ENTRY, count++) {
      const length = number(entry + 3, 4);
      tags[count] = number(entry, 3);
      if (tags[count] === NONE || length < 1 || base + number(entry + 7, 5) !== position) return 0;
      starts[count] = position;
      position += length;
      ends[count] = position - 1;
      if (position >= end || input[position - 1] !== terminator) return 0;
    }
    return position === end - 1 ? count : 0;
  }

  function writeRecord(start, end) {
    const count = readDirectory(start, end), sizeBefore = size;
    if (count === 0) return;
    hasUndefinedByte = false;
    if (setup.type === 0) writeInOrder(count);
    else writeByTag(count, setup.type === 1 ? writeString : writeSubfields);
    if (hasUndefinedByte) size = sizeBefore;
  }

  // The input holds records of these lengths. The output gets a line for each, which is empty for an odd record.
  return function (lengthsText) {
    let start = 0;
    size = 0;
    for (const length of JSON.parse(lengthsText)) {
      writeRecord(start, start + length);
      output[size++] = NEWLINE;
      start += length;
    }
    return size;
  };
});
