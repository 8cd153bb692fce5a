export * from "../../transport/s2/encode.ts";
