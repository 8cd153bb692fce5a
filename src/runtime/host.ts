export type SignalName = "SIGINT" | "SIGTERM" | "SIGHUP" | "SIGUSR1" | "SIGUSR2" | "SIGKILL";

export interface ProcessEntry {
  readonly pid: number;
  /** The base name of the executable. */
  readonly name: string;
}

/** The process and the machine that it runs on. */
export interface Host {
  readonly pid: number;
  /** The name that the server was started under: `natter`, or whatever its executable was renamed to. */
  readonly programName: string;
  readonly hostname: string;
  readonly cores: number;
  readonly temporaryDirectory: string;
  environment(name: string): string | undefined;
  environmentNames(): string[];
  /** How far local time is ahead of UTC at that moment. */
  utcOffsetMinutes(wallMillis: number): number;
  /** User and system time that this process has used. */
  cpuMillis(): number;
  residentBytes(): number;
  /** The machine's memory, or the container's limit if that is lower. */
  totalMemoryBytes(): number;
  /** Checks a password against a bcrypt hash without holding up the event loop. */
  checkBcrypt(password: string, hash: string): Promise<boolean>;
  writeOutput(text: string): void;
  writeError(text: string): void;
  readonly errorIsTerminal: boolean;
  /** The IP addresses of the network interfaces. */
  addresses(): string[];
  /** Returns the way to stop listening. */
  onSignal(signal: SignalName, handler: () => void): () => void;
  /** Keeps the process alive after an exception that nothing caught. */
  onUncaughtError(handler: (error: unknown) => void): void;
  sendSignal(pid: number, signal: SignalName): void;
  processes(): ProcessEntry[];
  /** A process's program and arguments. Empty where the system does not tell. */
  argumentsOf(pid: number): string[];
}
