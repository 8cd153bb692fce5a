export interface Flag {
  /** Each may follow one dash or two. The last is the main one. */
  readonly names: readonly string[];
  /** What its value is called. A flag without one is a switch. */
  readonly value?: string;
  readonly isNumber?: true;
  /** The settings that take its value, with dots between blocks. */
  readonly sets?: readonly string[];
  readonly about: string;
}

/** These choose what the program does, and set nothing. */
export const COMMAND_FLAGS = {
  config: { names: ["c", "config"], value: "FILE", about: "Read settings from a file" },
  check: { names: ["t"], about: "Check the configuration and exit" },
  healthcheck: {
    names: ["healthcheck"],
    about: "Ask the server that runs with these settings, and exit with 0 if it is well or 1 if not",
  },
  signal: {
    names: ["sl", "signal"],
    value: "VERB[=PID]",
    about:
      "Signal a server, by its pid or pid file: reload, reopen (the log), ldm (lame duck), quit, term or stop (kill)",
  },
  version: {
    names: ["v", "version"],
    about: "Print the version, and that of the nats-server that it matches",
  },
  help: { names: ["h", "help_tls", "help"], about: "Print this list" },
} satisfies Record<string, Flag>;

export const FLAG_GROUPS: Readonly<Record<string, readonly Flag[]>> = {
  Commands: Object.values(COMMAND_FLAGS),
  Server: [
    {
      names: ["a", "net", "addr"],
      value: "HOST",
      sets: ["host"],
      about: "Listen on this address (default 0.0.0.0)",
    },
    {
      names: ["p", "port"],
      value: "PORT",
      isNumber: true,
      sets: ["port"],
      about: "Listen on this port (default 4222); -1 picks a free one",
    },
    { names: ["n", "name", "server_name"], value: "NAME", sets: ["server_name"], about: "Name this server" },
    {
      names: ["client_advertise"],
      value: "HOST[:PORT]",
      sets: ["client_advertise"],
      about: "Tell clients this address",
    },
    {
      names: ["m", "http_port"],
      value: "PORT",
      isNumber: true,
      sets: ["http_port"],
      about: "Serve monitoring on this port",
    },
    { names: ["P", "pid"], value: "FILE", sets: ["pid_file"], about: "Write the process ID here" },
    {
      names: ["ports_file_dir"],
      value: "DIR",
      sets: ["ports_file_dir"],
      about: "List the ports in a file here",
    },
  ],
  Authorization: [
    { names: ["user"], value: "NAME", sets: ["authorization.user"], about: "Require this user" },
    { names: ["pass"], value: "PASSWORD", sets: ["authorization.password"], about: "Require this password" },
    { names: ["auth"], value: "TOKEN", sets: ["authorization.token"], about: "Require this token" },
  ],
  TLS: [
    { names: ["tls"], sets: ["tls.enabled"], about: "Require TLS; --tls=false turns off a file's" },
    { names: ["tlscert"], value: "FILE", sets: ["tls.cert_file"], about: "Use this certificate" },
    { names: ["tlskey"], value: "FILE", sets: ["tls.key_file"], about: "Use this private key" },
    { names: ["tlsverify"], sets: ["tls.verify"], about: "Require a certificate of each client" },
    { names: ["tlscacert"], value: "FILE", sets: ["tls.ca_file"], about: "Trust these authorities" },
    {
      names: ["ms", "https_port"],
      value: "PORT",
      isNumber: true,
      sets: ["https_port"],
      about: "Serve monitoring over HTTPS on this port",
    },
  ],
  JetStream: [
    { names: ["js", "jetstream"], sets: ["jetstream.enabled"], about: "Turn on JetStream" },
    {
      names: ["sd", "store_dir"],
      value: "DIR",
      sets: ["store_dir"],
      about: "Keep streams here (default: under the temporary directory)",
    },
  ],
  Cluster: [
    {
      names: ["cluster_listen", "cluster"],
      value: "URL",
      sets: ["cluster.url"],
      about: "Listen for routes here, as in nats://0.0.0.0:6222",
    },
    { names: ["routes"], value: "URL,URL", sets: ["cluster.routes"], about: "Dial these members" },
    { names: ["cluster_name"], value: "NAME", sets: ["cluster.name"], about: "Name the cluster" },
    {
      names: ["cluster_advertise"],
      value: "HOST[:PORT]",
      sets: ["cluster.advertise"],
      about: "Tell other members this address",
    },
    {
      names: ["no_advertise"],
      sets: ["cluster.no_advertise"],
      about: "Keep members' addresses from clients",
    },
    {
      names: ["connect_retries"],
      value: "COUNT",
      isNumber: true,
      sets: ["cluster.connect_retries"],
      about: "Redial a discovered member this often",
    },
  ],
  Logging: [
    { names: ["l", "log"], value: "FILE", sets: ["log_file"], about: "Log to a file" },
    {
      names: ["log_size_limit"],
      value: "SIZE",
      isNumber: true,
      sets: ["logfile_size_limit"],
      about: "Rotate the file above this size",
    },
    { names: ["log_format"], value: "FORMAT", sets: ["log_format"], about: "Log as text or json" },
    { names: ["T", "logtime"], sets: ["logtime"], about: "Log times; on unless -T=false" },
    { names: ["logtime_utc"], sets: ["logtime_utc"], about: "Log times in UTC" },
    { names: ["D", "debug"], sets: ["debug"], about: "Log debugging detail" },
    { names: ["s", "syslog"], sets: ["syslog"], about: "Log to this machine's syslog" },
    {
      names: ["r", "remote_syslog"],
      value: "ADDRESS",
      sets: ["remote_syslog"],
      about: "Log to the syslog there",
    },
    { names: ["V", "trace"], sets: ["trace"], about: "Log every protocol operation" },
    { names: ["VV"], sets: ["trace", "trace_verbose"], about: "The same as -V" },
    { names: ["DV"], sets: ["debug", "trace"], about: "Both -D and -V" },
    { names: ["DVV"], sets: ["debug", "trace", "trace_verbose"], about: "The same as -DV" },
    {
      names: ["max_traced_msg_len"],
      value: "SIZE",
      isNumber: true,
      sets: ["max_traced_msg_len"],
      about: "Trace only this much of a message",
    },
  ],
};

export type UnlistedFlag = Omit<Flag, "about">;

/** Flags whose settings natter does not honour. The table of settings says what becomes of them. */
export const UNLISTED_FLAGS: readonly UnlistedFlag[] = [
  { names: ["profile"], value: "PORT", isNumber: true, sets: ["prof_port"] },
];

/** As people write it: `-js`, `-DVV`, `--port`. */
export function dashed(name: string): string {
  return /^(?:..?|[A-Z]+)$/.test(name) ? `-${name}` : `--${name}`;
}
