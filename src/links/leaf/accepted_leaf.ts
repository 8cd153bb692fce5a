import { isDeepStrictEqual } from "node:util";
import type { Span } from "../../base/span.ts";
import { quote } from "../../base/text.ts";
import { uniqueId } from "../../base/unique_id.ts";
import { type Grant, Refusal } from "../../core/gatekeeper.ts";
import { Rights } from "../../core/rights.ts";
import type { Restraint } from "../../core/turn.ts";
import type { MessageLine } from "../../protocol/link_encoder.ts";
import type { LinkInfo } from "../../protocol/link_greetings.ts";
import { Message } from "../../protocol/message.ts";
import type { ByteStream } from "../../runtime/network.ts";
import { NO_COMPRESSION } from "../compression.ts";
import { frontierOf } from "../flow/frontiers.ts";
import type { Lane } from "../flow/lane.ts";
import { withoutRouting } from "../flow/replies.ts";
import { Sieve } from "../sieve.ts";
import { isServersReplySubject } from "./answers.ts";
import { Leaf } from "./leaf.ts";
import type { LeafPort } from "./leaf_port.ts";

const NONCE_LENGTH = 22;

/** Rights are about the subject that the link names, which for a consumer's delivery is not the message's own. */
const asAddressed = new Message();

function isAtLeast(version: string, minimum: readonly number[]): boolean {
  const parts = /^v?(\d+)\.(\d+)\.(\d+)/.exec(version)?.slice(1).map(Number);
  const differing = parts?.findIndex((part, index) => part !== minimum[index]);
  return parts !== undefined && (differing === -1 || parts[differing!] > minimum[differing!]);
}

/** A leaf link that the other end dialled. It is admitted like a client, and held to its user's permissions. */
export class AcceptedLeaf extends Leaf {
  readonly #port: LeafPort;
  rights: Restraint | undefined = undefined;
  #rights: Rights | undefined = undefined;
  /** Tells the leaf's own messages from those that the server sends while it handles them. */
  #admitted: Message | undefined = undefined;
  #barriers = Sieve.OPEN;

  constructor(stream: ByteStream, port: LeafPort, webSocket?: { readonly compresses: boolean }) {
    const compression = webSocket?.compresses ? NO_COMPRESSION : undefined;
    super(
      { stream, didDial: false, context: port.context, owner: port, compression },
      webSocket !== undefined,
    );
    this.#port = port;
    this.nonce = uniqueId(port.context.secureRandom, NONCE_LENGTH);
  }

  greeting(): object {
    const compression = this.compression.offer;
    return { ...this.#port.introduction(), client_id: this.id, nonce: this.nonce, compression };
  }

  /** Both ends hold to the permissions that the handshake told of, so new ones need a new handshake. */
  override assume(grant: Grant): Refusal | undefined {
    if (
      this.terms !== undefined && !isDeepStrictEqual(grant.permissions?.rules, this.grant?.permissions?.rules)
    ) {
      return new Refusal("its permissions have changed");
    }
    super.assume(grant);
    if (this.terms !== undefined) this.followAccount();
    return undefined;
  }

  override mayDirect(subject: Span): boolean {
    return this.#rights === undefined || this.#rights.mayDirect(subject) || isServersReplySubject(subject);
  }

  override sendMessage(line: MessageLine, message: Message, lane: Lane): void {
    super.sendMessage(line, message, lane);
    if (this.#rights === undefined || message.reply.length === 0) return;
    asAddressed.reply.aimAt(withoutRouting(message.reply));
    this.#rights.onDelivered(asAddressed, undefined, this.context.turn.nowMillis);
  }

  /** The end that dials sends INFO only to start compression. */
  protected onGreeting(info: LinkInfo): void {
    if (this.grant === undefined) this.startsCompressing(info);
  }

  protected override onAdmitted(): void {
    const { request, context } = this;
    const { account, permissions } = this.grant!;
    const rules = permissions?.rules;
    if (!this.#isFit()) return;
    if (!this.compression.isSettled) this.compression.settle("off");
    const { server_id, name: server_name, version, natter_version, domain, headers } = request;
    this.meet({ ...this.info, server_id, server_name, version, natter_version, domain, headers });
    const barriers = context.barriers(account, this.info);
    this.#rights = permissions && new Rights(permissions);
    this.rights = rules && {
      rules: [rules],
      mayDirect: (subject) => this.mayDirect(subject),
      misdirects: (message) => message === this.#admitted && !this.mayDirect(message.reply),
    };
    this.#barriers = new Sieve(undefined, barriers.bothWays);
    this.#replaceStaleSelf();
    const hasJoined = this.join({
      account,
      peerName: request.name,
      peerCluster: request.cluster,
      peerAccount: request.remote_account,
      isSpoke: request.is_hub,
      isIsolated: request.isolate || this.#port.settings.isolates,
      // A user who may answer requests can send to any inbox.
      inward: new Sieve(rules?.responses ? undefined : rules?.publish, barriers.bothWays),
      outward: new Sieve(rules?.subscribe, request.deny_pub, barriers.bothWays, barriers.outward),
    });
    if (!hasJoined) return;
    this.sendInfo({
      ...this.#port.introduction(),
      client_id: this.id,
      import: rules?.subscribe,
      export: rules?.responses ? undefined : rules?.publish,
      remote_account: account.name,
      acc_is_sys: context.isSystemAccount(account) || undefined,
      connect_info: true,
    });
    this.finishHandshake({ isAccepted: true });
  }

  protected admits(message: Message, address: Span): boolean {
    this.#admitted = message;
    if (this.#rights !== undefined && !isServersReplySubject(address)) {
      asAddressed.subject.aimAt(withoutRouting(address));
      if (!this.#rights.mayPublish(asAddressed, this.context.turn.nowMillis)) {
        // It was told its permissions, unless they depend on the requests that it has had.
        const text = `Permissions Violation for Publish to ${quote(address.toString())}`;
        if (this.grant!.permissions!.rules.responses === undefined) this.refuse(text, "Protocol Violation");
        return false;
      }
    }
    return this.#barriers.passes(withoutRouting(address));
  }

  #isFit(): boolean {
    const { cluster, version } = this.request;
    const { minVersion } = this.#port.settings;
    if (/\s/.test(cluster)) this.refuse("cluster name cannot contain spaces", "Protocol Violation");
    else if (cluster !== "" && cluster === this.context.leafClusterName()) {
      this.refuse("remote leafnode has same cluster name", "Cluster Names Identical");
    } else if (minVersion !== undefined && !isAtLeast(version, minVersion)) {
      // The reference writes to its log only once it has been told that the handshake is over.
      this.sendInfo({ ...this.#port.introduction(), client_id: this.id, connect_info: true });
      const text = `connection rejected since minimum version required is "${minVersion.join(".")}"`;
      this.refuse(text, "Minimum Version Required");
    }
    return !this.isClosed;
  }

  /** A leaf that dials again has lost its last link, though this end may not know for minutes. */
  #replaceStaleSelf(): void {
    const { name, cluster, remote_account } = this.request;
    if (name === "" || remote_account === "") return;
    const account = this.context.frontiers.adopt(this.grant!.account);
    for (const other of frontierOf(account).leaves) {
      if (!(other instanceof AcceptedLeaf) || other.isClosed) continue;
      const { peerName, peerCluster, peerAccount } = other.terms!;
      if (peerName !== name || peerCluster !== cluster || peerAccount !== remote_account) continue;
      this.context.log.warn(`${this.label} - Replacing connection from same server`);
      other.dismiss("Duplicate Remote LeafNode Connection", "Duplicate Remote LeafNode Connection");
    }
  }
}
