import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "../world.ts";
import { backUp, upload } from "./backups.ts";
import { Session } from "./session.ts";

const RIVALS = {
  name: { name: "S", subjects: ["other"], storage: "memory" },
  subjects: { name: "T", subjects: ["s.>"], storage: "memory" },
};

for (const [what, rival] of Object.entries(RIVALS)) {
  test(`of a restore and a new stream that want the same ${what}, exactly one succeeds`, async () => {
    await simulate(1, async (world) => {
      const session = await Session.start(world);
      await session.createStream();
      await session.fill(3, () => "s.a");
      const backup = await backUp(session);
      // The rival comes later each time, until it comes after the restore's answer.
      for (let delayMillis = 0, isOver = false; !isOver; delayMillis += 0.5) {
        for (const name of ["S", "T"]) await session.attempt(`STREAM.DELETE.${name}`);
        const finish = await upload(session, backup);
        let isAnswered = false;
        const restored = finish().finally(() => isAnswered = true);
        await world.sleep(delayMillis);
        isOver = isAnswered;
        const answers = await Promise.all([restored, session.attempt(`STREAM.CREATE.${rival.name}`, rival)]);
        assert.equal(answers.filter(({ error }) => error === undefined).length, 1, `after ${delayMillis} ms`);
      }
      await session.end();
    });
  });
}
