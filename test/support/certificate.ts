import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './test-server.js';

/** A certificate for localhost, and the path of the throwaway authority that signed it. */
export function makeCertificate() {
  const folder = temporaryFolder();
  const newKey = (args: string) =>
    execFileSync(
      'openssl',
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 ${args}`.split(' '),
      { cwd: folder, stdio: 'pipe' },
    );
  newKey('-subj /CN=authority -keyout ca.key -out ca.pem');
  newKey(
    '-subj /CN=localhost -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE -CA ca.pem -CAkey ca.key -keyout key.pem -out cert.pem',
  );
  const [keyFile, certFile, authority] = ['key.pem', 'cert.pem', 'ca.pem'].map((name) => join(folder, name));
  return { tls: { key: readFileSync(keyFile), cert: readFileSync(certFile) }, keyFile, certFile, authority };
}
