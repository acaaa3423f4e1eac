version: v2
lint:
  use: [STANDARD, COMMENTS]
  except:
    # `Spawn(Request)` and `stream Event` are shared by several RPCs on purpose.
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_REQUEST_STANDARD_NAME
    - RPC_RESPONSE_STANDARD_NAME
breaking:
  use: [FILE]
