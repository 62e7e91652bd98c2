/** Text as editors and shells save it: UTF-8 or UTF-16 of either byte order, with or without a mark. */
export function decodeText(bytes: Buffer): string {
  const first = bytes[0];
  const second = bytes[1];
  if (first === 0xef && second === 0xbb && bytes[2] === 0xbf) return bytes.toString('utf8', 3);
  // Our formats start with an ASCII character, so without a mark its zero byte shows the order.
  if ((first === 0xff && second === 0xfe) || second === 0) return new TextDecoder('utf-16le').decode(bytes);
  if ((first === 0xfe && second === 0xff) || first === 0) return new TextDecoder('utf-16be').decode(bytes);
  return bytes.toString('utf8');
}
