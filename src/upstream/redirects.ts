// A redirect is followed only where it can give the call, and our key, to nobody new.
import type { Clock } from '../support/clock.js';
import type { HttpReply, HttpRequest, HttpTarget } from './http-post.js';
import { UpstreamError } from './upstream-error.js';

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const KEEP_THE_METHOD = new Set([307, 308]);
/** The other two can mean that the call was carried out, and that its result is elsewhere. */
const BEFORE_ACTING = new Set([301, 307, 308]);
const MOST_REDIRECTS = 3;

export const isRedirect = (status: number): boolean => REDIRECTS.has(status);

/** `kind` never quotes the address, which may hold a key. */
export function redirectFailure(status: number, kind: string): UpstreamError {
  const error = new UpstreamError(`answered HTTP ${status}, a redirect ${kind}; give its final address`);
  return Object.assign(error, { httpStatus: status, wasTurnedAway: BEFORE_ACTING.has(status) });
}

function destinationOf({ status, location }: HttpReply, from: URL): URL {
  if (!location || !URL.canParse(location, from.href)) throw redirectFailure(status, 'with no valid address');
  const to = new URL(location, from);
  if (to.hostname !== from.hostname) throw redirectFailure(status, 'to another host');
  if (to.protocol !== from.protocol)
    throw redirectFailure(status, to.protocol === 'https:' ? 'to https://' : 'to another scheme');
  if (to.port !== from.port) throw redirectFailure(status, 'to another port');
  if (!KEEP_THE_METHOD.has(status)) throw redirectFailure(status, 'that would turn the call into a GET');
  return to;
}

/** `target` is open on `url`. All the steps share the request's one deadline. */
export async function postFollowingRedirects(
  target: HttpTarget,
  url: string,
  request: HttpRequest,
  clock: Clock,
): Promise<HttpReply> {
  const deadlineMs = clock.monotonicMs() + request.timeoutMs;
  let reply = await target.post(request);
  let at: URL | undefined;
  for (let followed = 0; isRedirect(reply.status); followed++) {
    if (!Buffer.isBuffer(reply.body)) reply.body.destroy();
    at = destinationOf(reply, at ?? new URL(url));
    if (followed === MOST_REDIRECTS) throw redirectFailure(reply.status, `after ${followed} others`);
    const timeoutMs = Math.max(1, Math.round(deadlineMs - clock.monotonicMs()));
    reply = await target.post({ ...request, path: at.pathname + at.search, timeoutMs });
  }
  return reply;
}
