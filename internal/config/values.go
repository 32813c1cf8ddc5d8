package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // Windows and small containers have no zone files.

	"ldapd/internal/common/directory"
	"ldapd/internal/common/spelling"
)

// converter checks a value from the file, and turns it into a setting.
type converter[T any] func(raw tomlValue) (T, error)

func text(raw tomlValue) (string, error) { return raw.text, raw.expect(aText, string(aText)) }

func boolean(raw tomlValue) (bool, error) { return raw.truth, raw.expect(aBoolean, string(aBoolean)) }

// word is text that cannot be empty, and in which blanks at the ends mean nothing.
func word(raw tomlValue) (string, error) {
	value, err := text(raw)
	if value = strings.TrimSpace(value); err == nil && value == "" {
		return "", errors.New("the value is empty")
	}
	return value, err
}

// parsed converts a word through a parser.
func parsed[T any](raw tomlValue, parse func(string) (T, error)) (T, error) {
	value, err := word(raw)
	if err != nil {
		var zero T
		return zero, err
	}
	return parse(value)
}

func oneOf[T ~string](choices ...T) converter[T] {
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = string(choice)
	}
	return func(raw tomlValue) (T, error) {
		value, err := word(raw)
		if err != nil || slices.Contains(names, strings.ToLower(value)) {
			return T(strings.ToLower(value)), err
		}
		err = fmt.Errorf("%q is not one of %s", value, strings.Join(names, ", "))
		if name := spelling.Closest(value, names); name != "" {
			err = WithHint(err, fmt.Sprintf("did you mean %q?", name))
		}
		return "", err
	}
}

func positive(raw tomlValue) (int, error) {
	number, err := raw.number, raw.expect(aNumber, string(aNumber))
	if err == nil && (number < 1 || number > math.MaxInt32) {
		return 0, fmt.Errorf("%d is not between 1 and %d", number, math.MaxInt32)
	}
	return int(number), err
}

var days = regexp.MustCompile(`^(\d{1,5})d(.*)$`)

const aDuration = `a duration such as "500ms", "30s", "15m", "1h" or "7d"`

func durationOrZero(raw tomlValue) (time.Duration, error) {
	if err := raw.expect(aText, aDuration); err != nil {
		return 0, err
	}
	return ParseDuration(raw.text)
}

// ParseDuration takes Go's units, and days.
func ParseDuration(value string) (time.Duration, error) {
	spelt := strings.ReplaceAll(value, " ", "")
	if match := days.FindStringSubmatch(spelt); match != nil {
		count, _ := strconv.Atoi(match[1])
		spelt = strconv.Itoa(24*count) + "h" + match[2]
	}
	length, err := time.ParseDuration(spelt)
	if err != nil || length < 0 {
		return 0, fmt.Errorf("%q is not %s", value, aDuration)
	}
	return length, nil
}

func duration(raw tomlValue) (time.Duration, error) {
	length, err := durationOrZero(raw)
	if err == nil && length < time.Millisecond {
		return 0, errors.New("the duration must be at least 1ms")
	}
	return length, err
}

var sizeWithUnit = regexp.MustCompile(`^(\d{1,10}) ?(?:([KMG])I?)?B$`)

// size takes bytes, or text with a unit of 1024.
func size(raw tomlValue) (int, error) {
	value := raw.text
	if raw.kind != aText {
		return positive(raw)
	}
	match := sizeWithUnit.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(value)))
	if match == nil {
		return 0, fmt.Errorf(`%q is not a size such as "256KB" or "16MB"`, value)
	}
	count, _ := strconv.ParseInt(match[1], 10, 64)
	shift := map[string]int{"K": 10, "M": 20, "G": 30}[match[2]]
	if count < 1 || count > math.MaxInt32>>shift {
		return 0, fmt.Errorf("%q is not above zero and below 2GB", value)
	}
	return int(count << shift), nil
}

func timezone(raw tomlValue) (*time.Location, error) {
	return parsed(raw, func(name string) (*time.Location, error) {
		location, err := time.LoadLocation(name)
		if err != nil {
			return nil, fmt.Errorf(`%q is not a time zone such as "UTC" or "Asia/Tokyo"`, name)
		}
		return location, nil
	})
}

func dn(raw tomlValue) (directory.DN, error) {
	return parsed(raw, directory.ParseDN)
}

func filter(raw tomlValue) (directory.Filter, error) {
	return parsed(raw, directory.ParseFilter)
}

var attributeDescription = regexp.MustCompile(`^([A-Za-z][\w-]*|\d+(\.\d+)+)(;[\w-]+)*$`)

func attribute(raw tomlValue) (string, error) {
	name, err := word(raw)
	if err == nil && !attributeDescription.MatchString(name) {
		return "", fmt.Errorf("%q is not an attribute name", name)
	}
	return name, err
}
