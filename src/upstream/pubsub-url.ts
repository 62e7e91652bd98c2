/** Where web3.js looks for PubSub: the same URL, and the next port if the URL names one. */
export function pubSubUrlOf(rpcUrl: string): string {
  const url = new URL(rpcUrl);
  // A default port that was written out counts too, though the parser drops it.
  const namedPort = /^\w+:\/\/[^/?#]*:(\d+)(?:[/?#]|$)/.exec(rpcUrl)?.[1];
  url.protocol = url.protocol === 'https:' ? 'wss:' : 'ws:';
  url.hash = '';
  if (namedPort) url.port = String(Number(namedPort) + 1);
  return url.href;
}
