// The little of the contract that oven.c uses, laid out as the component model's canonical ABI says.

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define IMPORT(interface, name) __attribute__((import_module(interface), import_name(name)))
#define EXPORT(name) __attribute__((export_name(name)))
#define RULE "linegate:rules/rule@1.1.0#"
#define SITE "linegate:rules/site-handler@1.1.0#"
#define STATE "linegate:rules/state@1.1.0"

typedef struct { const char *at; size_t length; } text;
typedef struct { const void *at; size_t length; } list;
typedef struct { bool is_some; text value; } optional_text;
typedef struct { text kind; optional_text name; } subscription;
typedef struct { text name, version; list events, tables, settings; } description;
typedef struct { bool is_error; text error; } init_result;
typedef struct { enum : uint8_t { NEXT, ANSWER, REFUSE } tag; text value; uint32_t unused; } verdict;
typedef struct { bool is_error; union { int32_t socket; uint8_t error; }; } socket_result;

#define TEXT(literal) {literal, sizeof(literal) - 1}

IMPORT(STATE, "get")
void state_get(const char *table, size_t, const char *key, size_t, optional_text *found);

IMPORT(STATE, "put")
void state_put(const char *table, size_t, const char *key, size_t, const char *value, size_t);

IMPORT("wasi:sockets/tcp-create-socket@0.2.0", "create-tcp-socket")
void create_tcp_socket(int family, socket_result *made);

// The byte after each string is zero, so that it is a C string too.
EXPORT("cabi_realloc") void *cabi_realloc(void *old, size_t old_size, size_t align, size_t size) {
    char *block = realloc(old, size + 1);
    block[size] = 0;
    return block;
}

static verdict passed;

EXPORT(SITE "on-start") verdict *on_start(int start) { return &passed; }

EXPORT(SITE "on-change") verdict *on_change(char *table, size_t a, void *keys, size_t b) {
    return &passed;
}

EXPORT(SITE "on-link")
verdict *on_link(char *link, size_t a, int has_peer, char *peer, size_t b, int up, char *why, size_t c) {
    return &passed;
}
