export * from "../../transport/s2/decode.ts";
