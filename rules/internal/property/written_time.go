package property

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// ErrSwappable refuses a date that the script's own culture would have settled.
var ErrSwappable = errors.New("its day and month could be swapped")

var (
	numericDate = regexp.MustCompile(`^(\d{1,2})[/.-](\d{1,2})[/.-](\d{4})\b`)

	writtenDays   = []string{"2006/1/2", "2006-1-2", "January 2, 2006", "Jan 2, 2006", "January 2 2006", "Jan 2 2006", "2 January 2006", "2 Jan 2006"}
	writtenClocks = []string{"", " 15:04", " 15:04:05", " 3:04 PM", " 3:04:05 PM"}
)

// ISOTime restates a date as scripts write it, such as "1/25/2020 5:00 PM", in ISO 8601. Other text stays as it is.
func ISOTime(text string) (string, error) {
	written := strings.ToUpper(strings.TrimSpace(text))
	if parts := numericDate.FindStringSubmatch(written); parts != nil {
		month, _ := strconv.Atoi(parts[1])
		day, _ := strconv.Atoi(parts[2])
		if month > 12 {
			month, day = day, month
		} else if day <= 12 && day != month {
			return text, ErrSwappable
		}
		written = fmt.Sprintf("%s/%d/%d%s", parts[3], month, day, written[len(parts[0]):])
	}
	for _, day := range writtenDays {
		for _, clock := range writtenClocks {
			if t, err := time.Parse(day+clock, written); err == nil && clock == "" {
				return t.Format(time.DateOnly), nil
			} else if err == nil {
				return t.Format(time.DateTime), nil
			}
		}
	}
	return text, nil
}
