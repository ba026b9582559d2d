// Lines to and from `ranweave bridge`, on the Unix socket that RANWEAVE_SOCKET names.
#pragma once

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <iostream>

#include "ranweave-json.h"

namespace ranweave {

[[noreturn]] inline void Fail(const std::string& why) {
  std::cerr << "ranweave: " << why << std::endl;
  std::_Exit(2);
}

class Link {
 public:
  Link() : m_socket(socket(AF_UNIX, SOCK_STREAM, 0)) {
    const char* path = std::getenv("RANWEAVE_SOCKET");
    if (!path) Fail("set RANWEAVE_SOCKET to the path given to `ranweave bridge --socket`");
    sockaddr_un address{};
    address.sun_family = AF_UNIX;
    std::strncpy(address.sun_path, path, sizeof address.sun_path - 1);
    if (connect(m_socket, reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
      Fail(std::string("no bridge at ") + path + ": " + std::strerror(errno));
    }
  }
  Link(const Link&) = delete;
  ~Link() { close(m_socket); }

  void Write(std::string line) {
    line += '\n';
    for (size_t done = 0; done < line.size();) {
      const ssize_t sent = send(m_socket, line.data() + done, line.size() - done, MSG_NOSIGNAL);
      if (sent < 0 && errno != EINTR) Fail("the bridge has gone");
      done += sent > 0 ? sent : 0;
    }
  }

  Json Read() {
    size_t end;
    while ((end = m_unread.find('\n')) == std::string::npos) {
      char chunk[16384];
      const ssize_t got = recv(m_socket, chunk, sizeof chunk, 0);
      if (got == 0 || (got < 0 && errno != EINTR)) Fail("the bridge has gone");
      m_unread.append(chunk, got > 0 ? got : 0);
    }
    Json line = Json::Parse(m_unread.substr(0, end));
    m_unread.erase(0, end + 1);
    if (line["type"].text == "error") Fail(line["cause"].text);
    if (line["type"].text == "goodbye") Fail(line["detail"].text);
    return line;
  }

 private:
  int m_socket;
  std::string m_unread;
};

}  // namespace ranweave
