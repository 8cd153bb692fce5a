// The standard functions that Node 20 lacks. A newer engine is left as it is.
if (typeof Promise.withResolvers !== "function") {
  require("core-js/stable/array-buffer/transfer");
  require("core-js/stable/iterator");
  require("core-js/stable/map/group-by");
  require("core-js/stable/object/group-by");
  require("core-js/stable/promise/with-resolvers");
  require("core-js/stable/url/parse");
}
