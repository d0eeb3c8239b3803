/** What a connection, or a request on one, is waiting for. */
export type Phase = 'listen' | 'queue' | 'dns' | 'connect' | 'tls' | 'send' | 'answer' | 'body' | 'idle';

/** Who ended a connection or a request. */
export type Closer = 'peer' | 'program' | 'timeout' | 'protocol' | 'system';
