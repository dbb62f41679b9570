-- One step in following the change feed: says how far this node has got, and reads how far the store has.
--
-- KEYS  the format version, the revision, the nodes
-- ARGV  as named below
-- The reply is the format, the revision, whether Redis is full, and whether a node of format 2 is among the nodes.
local formatKey, revisionKey, nodesKey = unpack(KEYS)
local firstFormat, currentFormat, node, applied = unpack(ARGV)
local NODE_LIFE = 60

-- What a silent node of format 2 had reserved is freed after this many seconds.
local FORMAT_2_LIFE = 20

-- Drops the nodes that have long been silent, and returns whether one of format 2 is not.
local function reviewNodes(now)
  local hasFormat2 = false
  local nodes = redis.call('HGETALL', nodesKey)
  for i = 1, #nodes, 2 do
    local seenAt, format = string.match(nodes[i + 1], ' (%d+) ?(%d*)')
    local silence = now - tonumber(seenAt)
    if silence > NODE_LIFE then redis.call('HDEL', nodesKey, nodes[i]) end
    if format == '2' and silence <= FORMAT_2_LIFE then hasFormat2 = true end
  end
  return hasFormat2
end

-- A Redis that is out of memory refuses a script only at its first write, and never a removal. So the first of these
-- finds out whether it is, and the second lets nodes go on following.
local marked = redis.pcall('SET', formatKey, firstFormat, 'NX')
local isFull = type(marked) == 'table' and marked.err ~= nil and string.find(marked.err, 'OOM') ~= nil
redis.call('HDEL', nodesKey, '')

local format = redis.call('GET', formatKey)
if not format then
  format = firstFormat
  redis.call('SET', formatKey, format)
end
if (tonumber(format) or math.huge) > tonumber(currentFormat) then
  return { format, '', 0, 0 }
end

local now = tonumber(redis.call('TIME')[1])
redis.call('HSET', nodesKey, node, applied .. ' ' .. now .. ' ' .. currentFormat)
redis.call('EXPIRE', nodesKey, tostring(NODE_LIFE))
return { format, redis.call('GET', revisionKey) or '', isFull and 1 or 0, reviewNodes(now) and 1 or 0 }
