package console

import (
	"maps"
	"net/url"
	"strconv"
)

const pageSize = 50

// pager places one page in a list. First and Last count from 1.
type pager struct {
	First, Last, Total int
	Previous, Next     string // addresses, empty at either end
}

// paginate returns the items that the query's "page" asks for, or the nearest page that exists.
func paginate[T any](items []T, path string, query url.Values) ([]T, pager) {
	p := pagerOf(len(items), pageSize, path, query)
	return items[p.First-1 : p.Last], p
}

func pagerOf(total, size int, path string, query url.Values) pager {
	pages := max(1, (total+size-1)/size)
	page, _ := strconv.Atoi(query.Get("page"))
	page = min(max(page, 1), pages)
	addressOf := func(page int) string {
		if page < 1 || page > pages {
			return ""
		}
		other := maps.Clone(query)
		other.Set("page", strconv.Itoa(page))
		return path + "?" + other.Encode()
	}
	return pager{(page-1)*size + 1, min(page*size, total), total, addressOf(page - 1), addressOf(page + 1)}
}
