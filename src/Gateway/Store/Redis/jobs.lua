-- Comes after a script that defines run(keys, arguments), and runs that for each job of a call.
--
-- KEYS  each job's keys in turn
-- ARGV  for each job: how many keys it has, how many arguments, and those arguments
-- The reply has a text for each job: its numbers joined by spaces, or "!" and its error. One job's error fails no other.
local replies = {}
local nextKey, nextArgument = 1, 1
while nextKey <= #KEYS do
  local keyCount, argumentCount = tonumber(ARGV[nextArgument]), tonumber(ARGV[nextArgument + 1])
  local keys = { unpack(KEYS, nextKey, nextKey + keyCount - 1) }
  local arguments = { unpack(ARGV, nextArgument + 2, nextArgument + 1 + argumentCount) }
  local succeeded, reply = pcall(run, keys, arguments)
  if not succeeded then
    reply = '!' .. (type(reply) == 'table' and reply.err or reply)
  end

  replies[#replies + 1] = reply
  nextKey = nextKey + keyCount
  nextArgument = nextArgument + 2 + argumentCount
end
return replies
