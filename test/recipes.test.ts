// The recipes whose tools come with the system. `npm run test:tools` has the others.
import { LIGHT_PIPELINES, LIGHT_TOOLS, testPipeline, testRecipe } from "./support/recipes.ts";

for (const [name, tool] of Object.entries(LIGHT_TOOLS)) testRecipe(name, tool);
for (const [name, tool] of Object.entries(LIGHT_PIPELINES)) testPipeline(name, tool);
