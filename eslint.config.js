import js from "@eslint/js";
import globals from "globals";

const asMarkup = (property) => ({ property, message: "Ids and labels must stay text; use lib/dom.js." });

export default [
  { ignores: ["**/vendor/", ".venv/"] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: "error",
      "no-console": "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map(asMarkup),
      ],
      "no-shadow": "error",
      "no-var": "error",
      "prefer-const": "error",
    },
  },
];
