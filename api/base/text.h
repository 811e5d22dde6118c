/* Users' text and numbers, made fit to show. */
#pragma once

#include "api/base/util.h"

/* Returned by value, so that a call can stand in an argument list: printable(name).text. */
struct short_text {
	char text[256];
};

/* What does not fit is cut. */
struct short_text format_text(const char *format, ...) _printf_(1, 2);

/*
 * Copies text as valid UTF-8 in which control characters and stray bytes read \xNN. What does not
 * fit ends in "...". The result is safe in a terminal and in one line of a log.
 */
struct short_text printable(const char *text);

/* The same, for length bytes that may include NUL. */
struct short_text printable_bytes(const char *text, size_t length);

/* "1.5 GiB", or "max" for UNLIMITED. */
struct short_text format_bytes(uint64_t bytes);

/* The length of the valid UTF-8 character at text, which has length bytes left, or 0. */
size_t utf8_char_length(const char *text, size_t length);

bool is_utf8(const char *text);

/* "127.0.0.1:80" or "[::1]:80", from a numeric address. */
struct short_text format_address(const char *host, uint16_t port);

#define UTF8_BOM "\xef\xbb\xbf"

const char *skip_bom(const char *text);

#define WIDE_TEXT_ADVICE "It is in UTF-16 or UTF-32; save it as UTF-8"

/* Returns advice for a file that is in no ASCII-based encoding, else NULL. data ends in a NUL. */
const char *foreign_encoding(const char *data, size_t size);
