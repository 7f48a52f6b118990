package server

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"

	wire "github.com/ccnxdp/ccnxdp/codec/handle"
	"github.com/ccnxdp/ccnxdp/handle/internal/store"
)

func (s *Server) serveHTTP(ctx context.Context, listener net.Listener, handler http.HandlerFunc) error {
	server := &http.Server{
		Handler: handler, MaxHeaderBytes: 16 << 10, ReadTimeout: s.idle(), WriteTimeout: s.idle(),
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	defer server.Close()
	if err := server.Serve(s.bound(listener)); ctx.Err() == nil && !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

// apiReply is the reply of Handle.Net's JSON API.
type apiReply struct {
	Code    wire.Code    `json:"responseCode"`
	Handle  string       `json:"handle,omitempty"`
	Values  []wire.Value `json:"values,omitzero"`
	Message string       `json:"message,omitempty"`
}

var apiStatus = map[wire.Code]int{
	wire.CodeSuccess: http.StatusOK, wire.CodeValueNotFound: http.StatusOK, wire.CodeHandleNotFound: http.StatusNotFound,
	wire.CodeAuthNeeded: http.StatusUnauthorized, wire.CodeUnsupported: http.StatusMethodNotAllowed, wire.CodeError: http.StatusInternalServerError,
}

// api serves public values. It takes the path as it comes, since a handle may hold "//" or "..".
func (s *Server) api(w http.ResponseWriter, r *http.Request) {
	name, found := strings.CutPrefix(r.URL.Path, "/api/handles")
	if !found || name != "" && name[0] != '/' {
		http.NotFound(w, r)
		return
	}
	reply := s.apiQuery(r, strings.TrimPrefix(name, "/"))
	s.metrics.reply(wire.OpResolve, reply.Code)
	status, known := apiStatus[reply.Code]
	if !known {
		status = http.StatusBadRequest
	}
	w.Header().Set("Content-Type", "application/json;charset=UTF-8")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Access-Control-Allow-Origin", "*")
	w.Header().Set("Allow", "GET, HEAD")
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	if r.URL.Query().Has("pretty") {
		encoder.SetIndent("", "  ")
	}
	if encoder.Encode(reply) != nil {
		s.metrics.drop(dropSocket, 1)
	}
}

func (s *Server) apiQuery(r *http.Request, name string) apiReply {
	parameters := r.URL.Query()
	refusal := func(code wire.Code, text string) apiReply { return apiReply{Code: code, Handle: name, Message: text} }
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		return refusal(wire.CodeUnsupported, "this API only reads; make changes over the Handle protocol")
	}
	if name == "" || parameters.Get("publicOnly") == "false" {
		return refusal(wire.CodeAuthNeeded, "listings and restricted values are served over the Handle protocol only")
	}
	q := wire.Query{Handle: name, Types: parameters["type"]}
	for _, text := range parameters["index"] {
		index, err := strconv.ParseUint(text, 10, 32)
		if err != nil {
			return refusal(wire.CodeProtocolError, "an index is a number")
		}
		q.Indexes = append(q.Indexes, uint32(index))
	}
	result := s.view(func(tx store.Tx) outcome { return s.lookUp(tx, nil, q, wire.FlagPublicOnly|wire.FlagNoReferral) })
	if result.code == wire.CodeValueNotFound {
		return apiReply{Code: result.code, Handle: name, Values: []wire.Value{}}
	} else if !result.ok() {
		return refusal(result.code, wire.DecodeError(result.code, result.body).Text)
	}
	record, err := wire.DecodeRecord(result.body)
	if err != nil {
		return refusal(s.internal(err).code, "")
	}
	return apiReply{Code: result.code, Handle: name, Values: record.Values}
}
