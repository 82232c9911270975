//! The field paths that are wanted, as a tree.

use hashbrown::HashMap;

/// Up to this many names are compared one by one, and more are hashed.
const FEW: usize = 12;

/// A path, or the start of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PathNode(u32);

impl PathNode {
    /// The record itself.
    pub const ROOT: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug)]
pub struct Paths(Vec<Branch>);

/// What is wanted below one node.
#[derive(Debug, Default)]
pub struct Branch {
    /// Every node below, by its dotted name, so that a member named `a.b` takes one look-up.
    below: HashMap<Box<[u8]>, PathNode>,
    /// The same while there are few, since comparing them is quicker than hashing.
    few: Vec<(Box<[u8]>, PathNode)>,
    /// A Bloom filter of the names in `below`, which rules out most others without a look-up.
    filter: [u64; 4],
    /// Whether a child's name is a number, which may be an index into an array.
    pub numbered: bool,
}

impl Branch {
    #[inline(always)]
    pub fn get(&self, name: &[u8]) -> Option<PathNode> {
        let (word, bit) = filter_bit(name);
        if self.filter[word] & bit == 0 {
            None
        } else if self.below.len() <= FEW {
            self.few.iter().find(|(known, _)| is_same(known, name)).map(|(_, node)| *node)
        } else {
            self.below.get(name).copied()
        }
    }

    #[inline]
    pub fn is_leaf(&self) -> bool {
        self.below.is_empty()
    }
}

/// Names are too short to be worth a call to `memcmp`.
#[inline(always)]
fn is_same(a: &[u8], b: &[u8]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a == b)
}

#[inline(always)]
fn filter_bit(name: &[u8]) -> (usize, u64) {
    let end = |byte: Option<&u8>| usize::from(byte.copied().unwrap_or(0));
    let hash = name.len() * 37 + end(name.first()) * 9 + end(name.last());
    (hash / 64 % 4, 1 << (hash % 64))
}

impl Paths {
    pub fn new() -> Self {
        Self(vec![Branch::default()])
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Adds a node with no parent, as the root of further paths.
    pub fn root(&mut self) -> PathNode {
        self.0.push(Branch::default());
        PathNode(self.0.len() as u32 - 1)
    }

    /// The node for `path` below `root`, made if it is new.
    pub fn add(&mut self, root: PathNode, path: &str) -> PathNode {
        // Each node on the way, and where the rest of the path starts from there.
        let mut above: Vec<(PathNode, usize)> = Vec::new();
        let mut node = root;
        let mut start = 0;
        for part in path.split('.') {
            above.push((node, start));
            let end = start + part.len();
            self.0[node.index()].numbered |= part.parse::<usize>().is_ok();
            node = self.branch(node).get(part.as_bytes()).unwrap_or_else(|| self.root());
            for &(ancestor, start) in &above {
                let branch = &mut self.0[ancestor.index()];
                let name = &path.as_bytes()[start..end];
                let (word, bit) = filter_bit(name);
                branch.filter[word] |= bit;
                if branch.below.insert(name.into(), node).is_none() && branch.few.len() < FEW {
                    branch.few.push((name.into(), node));
                }
            }
            start = end + 1;
        }
        node
    }

    #[inline]
    pub fn branch(&self, node: PathNode) -> &Branch {
        &self.0[node.index()]
    }
}
