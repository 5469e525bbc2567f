openapi: 3.1.0
info: { title: Pets, version: "1.0" }
paths:
  /pets/{id}:
    get:
      parameters:
        - { name: id, in: path, required: true, schema: { type: integer } }
      responses:
        "200":
          description: One pet
          content:
            application/json:
              schema: { $ref: "./models.yaml#/Pet" }
