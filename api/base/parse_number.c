/* The functions of parse.h for numbers with a point, an exponent or a unit. */

#include <ctype.h>
#include <errno.h>
#include <strings.h>

#include "api/base/parse.h"
#include "api/base/text.h"

#define DIGITS_MAX 31
#define EXPONENT_DIGITS_MAX 2

/* The digits stay text, since a double cannot hold every whole number. */
struct number {
	char digits[DIGITS_MAX + 1];
	/* How many digits come before the point. That may be outside of them. */
	int point;
};

/* Returns what follows the number, or NULL for none. */
static const char *read_number(const char *text, struct number *number)
{
	const char *whole = text + (text[0] == '+'), *at = whole + strspn(whole, DIGITS);
	const char *fraction = at + (*at == '.'), *end = fraction + strspn(fraction, DIGITS);
	const int length = snprintf(number->digits, sizeof(number->digits), "%.*s%.*s",
				    (int)(at - whole), whole, (int)(end - fraction), fraction);
	size_t exponent_length;

	if (length == 0 || length > DIGITS_MAX)
		return NULL;
	number->point = (int)(at - whole);
	if (*end != 'e' && *end != 'E')
		return end;

	at = end + 1 + (end[1] == '+' || end[1] == '-');
	exponent_length = strspn(at, DIGITS);
	if (exponent_length == 0 || exponent_length > EXPONENT_DIGITS_MAX)
		return end;
	number->point += (int)strtol(end + 1, NULL, 10);
	return at + exponent_length;
}

/* UNLIMITED if it is larger. */
static uint64_t whole_part(const struct number *number)
{
	const int length = (int)strlen(number->digits);
	uint64_t whole = 0;

	for (int i = 0; i < number->point; i++) {
		if (whole > UNLIMITED / 10)
			return UNLIMITED;
		whole = add_or_unlimited(whole * 10, i < length ? number->digits[i] - '0' : 0);
	}
	return whole;
}

/* The value of the digits from that one on. */
static double value_from(const struct number *number, int first)
{
	first = CLAMP(first, 0, (int)strlen(number->digits));
	return strtod(format_text("0.%se%d", number->digits + first, number->point - first).text,
		      NULL);
}

static double fraction_of(const struct number *number)
{
	return value_from(number, number->point);
}

/* "1.000" is 1 to some and a thousand to others. */
static bool has_thousands_point(const char *text)
{
	size_t length = strspn(text, DIGITS);

	return length >= 1 && length <= 3 && streq(text + length, ".000");
}

int parse_count(const char *text, unsigned int min, unsigned int max, unsigned int *value)
{
	struct number number;
	const char *rest = read_number(text, &number);
	const uint64_t whole = rest ? whole_part(&number) : 0;

	if (!rest || *rest || fraction_of(&number) > 0 || whole < min || whole > max ||
	    (has_thousands_point(text) && whole > 0 && whole * 1000 <= max))
		return -EINVAL;
	*value = (unsigned int)whole;
	return 0;
}

const char *parse_decimal(const char *text, double *value)
{
	struct number number;
	const char *rest = read_number(text, &number);

	if (!rest)
		return NULL;
	*value = value_from(&number, 0);
	return rest + leading_spaces(rest);
}

const char *comma_advice(const char *value)
{
	static const char *const quotes[] = { "\"", "'", "‘", "’", "“", "”" };

	for (const char *at = value; *at; at++) {
		if (isdigit((unsigned char)at[0]) && at[1] == ',' && isdigit((unsigned char)at[2]))
			return "; a number takes no comma, and a fraction takes a decimal point";
		if (isdigit((unsigned char)at[0]) && after_prefix(at + 1, ".000") &&
		    (!at[5] || at[5] == ','))
			return "; a number takes no point between its thousands";
	}
	for (size_t i = 0; i < ARRAY_SIZE(quotes); i++)
		if (after_prefix(value, quotes[i]) || has_suffix(value, quotes[i]))
			return "; the quotes are part of the value, as --env-file keeps them";
	return "";
}

/* Returns the power of 2 that the unit stands for. */
static int unit_shift(const char *unit)
{
	static const char prefixes[] = "kmgtpe";
	const char *prefix = unit[0] ? strchr(prefixes, tolower((unsigned char)unit[0])) : NULL;

	if (prefix)
		unit += tolower((unsigned char)unit[1]) == 'i' ? 2 : 1;
	if (unit[0] && strcasecmp(unit, "b") != 0 && (prefix || strcasecmp(unit, "bytes") != 0))
		return -EINVAL;
	return prefix ? 10 * (int)(prefix - prefixes + 1) : 0;
}

/*
 * Kubernetes prints a size that is no whole number of bytes, such as 2.7Gi, in thousandths of a
 * byte or in smaller parts. Its "m" is Docker's MiB too, so that counts as a thousandth only where
 * MiB would be beyond any memory: with ten digits, or with the nine that 0.1Mi to 0.9Mi have.
 * Returns by how many places the point moves.
 */
static int places_of_part(const char *text)
{
	const size_t length = strspn(text, DIGITS);
	const uint64_t number = strtoull(text, NULL, 10);
	const char *unit = text + length;

	if (number >= 1000000000 || (number >= 100000000 && number % MIB == 0))
		return strcasecmp(unit, "m") == 0 ? 3 :
		       streq(unit, "u")		  ? 6 :
		       streq(unit, "n")		  ? 9 :
						    0;
	return 0;
}

int parse_size(const char *text, uint64_t *bytes)
{
	const int places = places_of_part(text);
	struct number number;
	const char *unit = read_number(text, &number);
	const int shift = !unit ? -EINVAL : places ? 0 : unit_shift(unit + leading_spaces(unit));

	/* A fraction of a byte is a slip, such as "1.5" for 1.5Gi, unless a template has computed
	 * it. */
	if (shift < 0 || (shift == 0 && fraction_of(&number) > 0 && whole_part(&number) < MIB) ||
	    has_thousands_point(text))
		return -EINVAL;
	number.point -= places;
	if (whole_part(&number) > (uint64_t)INT64_MAX >> shift)
		return -ERANGE;
	*bytes = (whole_part(&number) << shift) +
		 (uint64_t)(fraction_of(&number) * (double)(UINT64_C(1) << shift));
	return 0;
}
