import process from "node:process";
import { SCENES } from "./scenes.js";

await SCENES[process.argv[2]]();
console.log("done");
