version: v2
lint:
  use: [STANDARD, COMMENT_MESSAGE, COMMENT_ENUM, COMMENT_RPC, COMMENT_SERVICE]
  except:
    # protoc takes Python's import path from the folder, which is therefore ranweave_proto.
    - PACKAGE_DIRECTORY_MATCH
  ignore_only:
    # On the agents' stream, neither direction is a request or a response to the other.
    RPC_REQUEST_STANDARD_NAME: [ranweave_proto/v1/agent.proto]
    RPC_RESPONSE_STANDARD_NAME: [ranweave_proto/v1/agent.proto]
