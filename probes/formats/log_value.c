#include "probes/formats/log_value.h"

#include <ctype.h>
#include <math.h>

#include "api/base/parse.h"
#include "api/settings/time_unit.h"

/* In lower case, and without what parts their words. */
#define NGINX_NAMES "rt requesttime reqtime"
#define OTHER_NAMES                                                                               \
	"duration dur requestduration httpduration latency requestlatency responsetime resptime " \
	"elapsed elapsedtime timetaken took totaltime"
/* These are dates too, unless they have a unit. */
#define NAMES_WITH_UNIT "time"

/* Returns what follows the number, or NULL. */
static const char *read_number(const char *text, struct log_value *value)
{
	const char *at = text + strspn(text, DIGITS);
	char *end;

	value->decimals = *at == '.' ? strspn(at + 1, DIGITS) : 0;
	if (at == text || after_prefix(text, "0x") || after_prefix(text, "0X"))
		return NULL;
	value->number = strtod(text, &end);
	/* As in "6e-01", from an encoder that drops zeros. */
	if (value->decimals == 0 && value->number != floor(value->number))
		value->decimals = SECONDS_DECIMALS;
	return isfinite(value->number) && end[-1] != '.' ? end : NULL;
}

static struct log_value read_word(const char *at)
{
	struct log_value value = { .kind = VALUE_NUMBER };
	double earlier_sec = 0;

	while ((at = read_number(at, &value)) && (*at == 'h' || *at == 'm') &&
	       isdigit((unsigned char)at[1]))
		earlier_sec += value.number * (*at++ == 'h' ? 3600 : 60);
	if (!at)
		return (struct log_value){};
	if (at[0] == ',' && isdigit((unsigned char)at[1])) {
		at += strspn(at, DIGITS ",.");
		value.kind = VALUE_COMMA;
	}

	at += *at == ' ';
	value.unit_usec = time_unit_usec(at, strlen(at));
	if (*at && value.unit_usec == 0)
		return (struct log_value){};
	value.number += *at ? earlier_sec * USEC_PER_SEC / value.unit_usec : 0;
	return value;
}

/* nginx's times of each upstream that it tried. */
static struct log_value read_list(const char *at)
{
	struct log_value sum = { .kind = VALUE_NUMBER, .decimals = SECONDS_DECIMALS }, one;

	while (at && (at = read_number(at, &one)) && one.decimals == SECONDS_DECIMALS) {
		sum.number += one.number;
		if (!*at)
			return sum;
		at = after_prefix(at, ", ") ?: after_prefix(at, " : ");
	}
	return (struct log_value){};
}

struct log_value log_read_value(struct span text)
{
	struct log_value value;
	char word[128] = "";
	const char *bare;

	if (text.length > 1 &&
	    (text.text[text.length - 1] == ',' || text.text[text.length - 1] == ';'))
		text.length--;
	if (text.length > 2 && text.text[0] == '(' && text.text[text.length - 1] == ')')
		text = (struct span){ text.text + 1, text.length - 2 };
	if (text.length >= sizeof(word))
		return (struct log_value){};
	bare = trim_quotes(memcpy(word, text.text, text.length));
	value = read_word(bare);
	return value.kind == VALUE_OTHER ? read_list(bare) : value;
}

/* Where the name's last word starts: after a separator, or at a capital after a small letter. */
static const char *last_word(const char *name)
{
	const char *at = name + strlen(name);

	while (at > name && isalpha((unsigned char)at[-1]) &&
	       !(isupper((unsigned char)at[0]) && islower((unsigned char)at[-1])))
		at--;
	return at;
}

bool log_name_ends_in(const char *name, const char *words)
{
	char word[LOG_NAME_SIZE];

	snprintf(word, sizeof(word), "%s", last_word(name));
	lower_case(word);
	return word[0] && is_one_of(word, words);
}

double log_name_unit_usec(const char *name)
{
	const char *word = last_word(name);

	return word > name ? time_unit_usec(word, strlen(word)) : 0;
}

/* The name's own part, without the objects around it and without its unit. */
static bool stem_is_one_of(const char *name, const char *stems)
{
	const char *end = log_name_unit_usec(name) > 0 ? last_word(name) : name + strlen(name);
	char stem[LOG_NAME_SIZE];
	size_t length = 0;

	for (const char *at = name; at < end && length < sizeof(stem) - 1; at++) {
		if (*at == '.' && at + 1 < end)
			length = 0;
		else if (isalnum((unsigned char)*at))
			stem[length++] = (char)tolower((unsigned char)*at);
	}
	stem[length] = '\0';
	return length > 0 && is_one_of(stem, stems);
}

bool log_name_is_nginxs(const char *name)
{
	return stem_is_one_of(name, NGINX_NAMES);
}

bool log_names_request_time(const char *name)
{
	static const char *const parts[] = { "upstream", "db.", "sql.", "cache.", "redis." };

	for (size_t i = 0; i < ARRAY_SIZE(parts); i++)
		if (strcasestr(name, parts[i]))
			return false;
	return stem_is_one_of(name, NGINX_NAMES " " OTHER_NAMES) ||
	       (log_name_unit_usec(name) > 0 && stem_is_one_of(name, NAMES_WITH_UNIT));
}
