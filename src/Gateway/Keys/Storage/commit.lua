-- Applies a commit to the keys, whole or not at all, unless another came first.
--
-- KEYS  the revision, the format version, the nodes, then the keys that the commands name
-- ARGV  as named below. The commands are one JSON list of lists, since some services limit a call's arguments.
local revisionKey, formatKey, nodesKey = KEYS[1], KEYS[2], KEYS[3]
local expectedStamp, nextRevision, neededFormat, nodeLife = ARGV[1], ARGV[2], tonumber(ARGV[3]), tonumber(ARGV[4])
local takesAccessAway, commands = ARGV[5] == '1', cjson.decode(ARGV[6])
local REVISION_MOVED, STORED, OLD_NODES_WOULD_MISREAD = 0, 1, 2

local function currentStamp()
  local stored = redis.call('GET', revisionKey)
  return stored and cjson.decode(stored).stamp or ''
end

-- A node writes its revision, the time and its format. Version 1.0 names no format.
local function oldNodeFollows()
  local now = tonumber(redis.call('TIME')[1])
  for _, node in ipairs(redis.call('HVALS', nodesKey)) do
    local seenAt, format = string.match(node, '^%S+ (%d+) ?(%d*)$')
    local isLive = seenAt and tonumber(seenAt) >= now - nodeLife
    if isLive and (tonumber(format) or 1) < neededFormat then return true end
  end
  return false
end

if currentStamp() ~= expectedStamp then
  return REVISION_MOVED
end

local raisesFormat = tonumber(redis.call('GET', formatKey) or '1') < neededFormat
if raisesFormat and oldNodeFollows() then
  return OLD_NODES_WOULD_MISREAD
end

-- A Redis that is out of memory refuses a script only at its first write, and never a removal. So a commit is never
-- half done, and this one, which removes nothing, lets a revocation through.
if takesAccessAway then
  redis.call('HDEL', nodesKey, '')
end

redis.call('SET', revisionKey, nextRevision)
if raisesFormat then
  redis.call('SET', formatKey, tostring(neededFormat))
end

for _, command in ipairs(commands) do
  redis.call(unpack(command))
end
return STORED
