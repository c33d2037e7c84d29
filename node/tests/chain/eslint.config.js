import js from "@eslint/js";

// tsc knows which names exist.
export default [js.configs.recommended, { rules: { "no-undef": "off" } }];
