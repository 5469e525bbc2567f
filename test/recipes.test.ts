// The recipes whose tools come with the system. `npm run test:tools` has the others.
import { LIGHT_TOOLS, testRecipe } from "./support/recipes.ts";

for (const [name, tool] of Object.entries(LIGHT_TOOLS)) testRecipe(name, tool);
