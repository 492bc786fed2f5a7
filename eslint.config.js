import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: [".venv", "_build"] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: { eqeqeq: "error", "no-var": "error", "prefer-const": ["error", { destructuring: "all" }] },
  },
  // These reach a page as plain scripts, beside those of Sphinx and MathJax.
  {
    files: ["_static/*.js", "malaria/views/report.js"],
    languageOptions: {
      sourceType: "script",
      globals: { DOCUMENTATION_OPTIONS: "readonly", MathJax: "readonly", Stemmer: "readonly", stopwords: "readonly" },
    },
  },
];
