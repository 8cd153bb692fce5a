// The small languages: JSON, durations, times, sizes, URLs, networks, schedules and subject transforms.
import assert from "node:assert/strict";
import { ClaimError } from "../../../src/auth/jwt/fields.ts";
import { parseSubnet } from "../../../src/auth/jwt/networks.ts";
import { ByteWriter } from "../../../src/base/byte_writer.ts";
import { formatDuration, parseDuration } from "../../../src/base/duration.ts";
import { JsonSyntaxError, parseJson, stringifyJson } from "../../../src/base/json.ts";
import { parseLinkUrl } from "../../../src/base/link_url.ts";
import { Span } from "../../../src/base/span.ts";
import { decodeText, encodeText } from "../../../src/base/text.ts";
import { parseQuantity } from "../../../src/config/language/sizes.ts";
import { recurrenceOf } from "../../../src/jetstream/stream/recurrence.ts";
import { parseTime } from "../../../src/jetstream/wire/timestamp.ts";
import { NO_DICE, SubjectTransform, TransformError } from "../../../src/subject/transform.ts";
import type { Trial } from "../trial.ts";

const SCHEDULES = [
  "0 */5 1-3,7 ? jan-mar mon",
  "0 0 0 29 2 *",
  "@every 1h30m",
  "@at 2030-01-02T03:04:05Z",
  "@daily",
];
const DESTINATIONS = [
  "$2.{{wildcard(1)}}.{{partition(3,1,2)}}",
  "{{split(1,-)}}.{{splitFromLeft(2,1)}}.{{splitFromRight(2,1)}}",
  "{{sliceFromLeft(1,2)}}.{{sliceFromRight(2,2)}}.{{left(1,2)}}.{{right(2,2)}}.{{random(4)}}",
];

function readJson(text: string): void {
  const written = stringifyJson(parseJson(text));
  JSON.parse(text);
  assert.equal(stringifyJson(parseJson(written)), written);
}

function readDuration(text: string): void {
  const nanos = parseDuration(text);
  if (nanos !== undefined) assert.equal(parseDuration(formatDuration(nanos)), nanos);
}

function readSchedule(header: string): void {
  const next = recurrenceOf(Span.of(header))?.next?.(1.7e12, 1.7e12);
  assert(!Number.isNaN(next), "a schedule's next time is no number");
}

function transform(destination: string): void {
  new SubjectTransform("a.*.*", destination, NO_DICE).apply(Span.of("a.b-c--d.\u00e9fg"), new ByteWriter(0));
}

export default function (trial: Trial): void {
  for (let count = 0; count < 10; count++) {
    trial.give(
      trial.text('{"a":[1,-2.5e3,true,null,{"b":"\\u00e9\\n"}],"c":9007199254740993}'),
      readJson,
      JsonSyntaxError,
    );
    trial.give(trial.text("-1h2m3.5s4us"), readDuration);
    trial.give(trial.text("2020-02-29T03:04:05.000000006+01:30"), parseTime);
    trial.give(trial.text("12.5Mi"), parseQuantity);
    trial.give(trial.text("wss://us%20er:pass@[::1]:443/path?query"), (url) => parseLinkUrl(url, () => 1));
    trial.give(
      trial.text(trial.pick(["192.0.2.0/24", "2001:db8::ffff:1.2.3.4/64"])),
      parseSubnet,
      ClaimError,
    );
    trial.give(trial.text(trial.pick(DESTINATIONS)), transform, TransformError);
    trial.give(trial.bytes(encodeText("a\u00e9\u20ac\u{1f600}")), (bytes) => {
      assert(bytes.equals(encodeText(decodeText(bytes))), "bytes do not survive being text");
    });
  }
  const zone = trial.chance(0.1) ? `Nats-Schedule-Time-Zone: ${trial.text("Europe/Berlin")}\r\n` : "";
  trial.give(`NATS/1.0\r\nNats-Schedule: ${trial.text(trial.pick(SCHEDULES))}\r\n${zone}\r\n`, readSchedule);
}
