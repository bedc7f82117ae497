const js = require("@eslint/js");
const globals = require("globals");

module.exports = [
  js.configs.recommended,
  { files: ["cmd/**/*.js"], languageOptions: { sourceType: "module", globals: globals.browser } },
  { files: ["bench/**/*.js", ".ci/*.cjs"], languageOptions: { sourceType: "commonjs", globals: globals.node } },
];
