import { test } from "node:test";
import { simulateMany } from "../world.ts";
import { ordeal } from "./ordeal.ts";

test("hosts agree, and recover, under random faults", () => simulateMany(10, ordeal));
