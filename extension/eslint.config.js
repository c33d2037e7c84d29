import js from "@eslint/js";

const markup = ["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTMLUnsafe"];

export default [
  js.configs.recommended,
  {
    rules: {
      // tsc knows which names exist.
      "no-undef": "off",
      "no-restricted-properties": [
        "error",
        ...markup.map((property) => ({ property, message: "Authors' text must stay text." })),
      ],
    },
  },
  // A browser loads content scripts as plain scripts, which share one scope.
  { files: ["content/*.js"], languageOptions: { sourceType: "script" } },
];
