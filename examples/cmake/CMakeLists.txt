cmake_minimum_required(VERSION 3.21)
project(app C)

find_program(CODEGEN codegen HINTS ${PROJECT_SOURCE_DIR} REQUIRED)
set(stamp ${PROJECT_BINARY_DIR}/codegen.stamp)
set(generated ${PROJECT_SOURCE_DIR}/gen/main/table.c)

add_custom_command(
  OUTPUT ${stamp}
  BYPRODUCTS ${generated}
  DEPFILE ${stamp}.d
  COMMAND ${CODEGEN} generate --depfile ${stamp}.d --stamp ${stamp}
  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
  VERBATIM)
add_custom_target(generate DEPENDS ${stamp})

add_executable(app src/main.c ${generated})
add_dependencies(app generate)
