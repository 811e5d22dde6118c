/* Writing JSON. */
#pragma once

#include <yajl/yajl_gen.h>

#include "api/base/util.h"

/* Prints to out as it goes, compact or indented. Returns NULL when memory is short. */
yajl_gen json_new(FILE *out, bool indented);
DEFINE_CLEANUP(yajl_gen, yajl_gen_free)
#define _cleanup_json_ _cleanup_(yajl_gen_freep)

/* NULL is null. Text that is not UTF-8 is written as printable() shows it. */
void json_string(yajl_gen json, const char *text);

/* The same, outside of a document. Returns 0 or -ENOMEM. */
int json_print_string(FILE *out, const char *text);

/* Each writes one member of an object. */
void json_put_text(yajl_gen json, const char *key, const char *text);
void json_put_number(yajl_gen json, const char *key, uint64_t number);
void json_put_real(yajl_gen json, const char *key, double finite);
void json_put_flag(yajl_gen json, const char *key, bool flag);
