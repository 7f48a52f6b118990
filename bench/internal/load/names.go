package load

import (
	"fmt"
	"strings"

	"github.com/ccnxdp/ccnxdp/codec/ccnx"
	"github.com/ccnxdp/ccnxdp/internal/textfile"
)

const (
	maxNamesFile = 2 << 30
	// maxNameSize leaves room in a frame for the rest of an Interest.
	maxNameSize = 1300
)

func readNames(path string) ([]string, error) {
	text, err := textfile.Read(path, maxNamesFile)
	if err != nil {
		return nil, err
	}
	names, err := parseNames(string(text))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return names, nil
}

// parseNames takes the first word of each line, so that a route file serves too, and each name once.
func parseNames(text string) ([]string, error) {
	var names []string
	seen, number := map[ccnx.Name]bool{}, 0
	for line := range strings.Lines(text) {
		number++
		words := strings.Fields(line)
		if len(words) == 0 || words[0][0] == '#' {
			continue
		}
		name, err := ccnx.ParseName(words[0])
		switch {
		case err != nil:
			return nil, fmt.Errorf("line %d: %w", number, err)
		case len(name.Wire()) > maxNameSize:
			return nil, fmt.Errorf("line %d: the name has %d bytes, above the limit of %d", number, len(name.Wire()), maxNameSize)
		case !seen[name]:
			seen[name], names = true, append(names, name.Wire())
		}
	}
	return names, InRange("the number of names", len(names), 1, MaxRoutes)
}
