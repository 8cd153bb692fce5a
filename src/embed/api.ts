// The types of the embedding API. The package's declarations are made from this file, so it imports no others.

import type { OptionsInput } from "../config/input.ts";

/** Settings, with the names and values that a configuration file has for them. */
export type ServerOptions = OptionsInput;

export type LogLevel = "error" | "warn" | "info" | "debug" | "trace";

export interface ServerHooks {
  /** Gets each line of the log. `debug` and `trace` lines come only if those settings are on. */
  readonly log?: (level: LogLevel, message: string) => void;
}

/** Where a program on this machine reaches each port that is open, named as the settings name it. */
export interface ServerUrls {
  readonly client?: string;
  readonly monitor?: string;
  readonly websocket?: string;
  readonly mqtt?: string;
  readonly cluster?: string;
  readonly leafnodes?: string;
  readonly gateway?: string;
}

/** The official client's module, such as `@nats-io/transport-node`, or these functions of it. */
export interface ClientModule<Options, Connection> {
  wsconnect(options?: Options): Promise<Connection>;
  /** If the program has TCP connections too, they need this in order to reconnect. */
  connect?(options?: never): Promise<unknown>;
}

export interface RunningServer extends AsyncDisposable {
  /** Where a client on this machine can connect. With `dont_listen`, reading it throws. */
  readonly url: string;
  /** The client port. With `dont_listen`, reading it throws. */
  readonly port: number;
  readonly urls: ServerUrls;
  /** Connects the official client without a socket. The connection does not reconnect. */
  connect<Options, Connection>(
    client: ClientModule<Options, Connection>,
    options?: NoInfer<Options>,
  ): Promise<Connection>;
  /**
   * Puts other settings in force, in place of all the present ones, or rejects and changes nothing. Without any,
   * it reads the same ones again, and the files that they name.
   */
  reload(settings?: ServerOptions | string): Promise<void>;
  /**
   * Sends clients what is queued for them, and releases all that the server holds. With `lameDuck`, it first
   * lets the clients go a few at a time.
   */
  stop(how?: { readonly lameDuck?: boolean }): Promise<void>;
}
