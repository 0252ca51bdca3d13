// The pad's words, in English and in simplified and traditional Chinese. The browser's preferences choose.

const LANGUAGES = ["en", "zh-Hans", "zh-Hant"];

/** @type {Record<string, string[]>} */
const WORDS = {
  title: ["hccr_jax: write by hand", "hccr_jax：手写汉字识别", "hccr_jax：手寫漢字辨識"],
  classes: ["{0} characters", "{0} 个字符", "{0} 個字元"],
  writing: ["Writing", "书写", "書寫"],
  results: ["Results", "结果", "結果"],
  pad: ["Drawing pad", "手写板", "手寫板"],
  undo: ["Undo", "撤销", "復原"],
  clear: ["Clear", "清除", "清除"],
  open: ["Photo or PDF", "图片或 PDF", "圖片或 PDF"],
  enter: ["Enter", "输入", "輸入"],
  backspace: ["Delete backwards", "退格", "退格"],
  result: ["Characters read. Choose one to swap it", "识别出的字，点选可更换", "辨識出的字，點選可更換"],
  candidates: ["Candidates", "候选字", "候選字"],
  candidate: ["{0}, {1}", "{0}，{1}", "{0}，{1}"],
  completion: ["{0}, completed, {1}", "{0}，补全，{1}", "{0}，補全，{1}"],
  doubtful: ["{0}, doubtful", "{0}，存疑", "{0}，存疑"],
  swap: ["Pick what {0} should be.", "请选择用来替换“{0}”的字。", "請選擇用來替換「{0}」的字。"],
  refused: ["The field does not take this text.", "该输入框不接受这些文字。", "該輸入欄不接受這些文字。"],
  noField: ["Click in a text field first.", "请先点选一个输入框。", "請先點選一個輸入欄。"],
  text: ["Text", "文本", "文字"],
  textHint: ["What you enter appears here", "输入的文字会出现在这里", "輸入的文字會出現在這裡"],
  copy: ["Copy", "复制", "複製"],
  copied: ["Copied.", "已复制。", "已複製。"],
  notCopied: ["The browser would not copy it.", "浏览器不允许复制。", "瀏覽器不允許複製。"],
  charsets: ["Limit to", "限定字符集", "限定字元集"],
  gb1: ["GB2312 level 1", "GB2312 一级字", "GB2312 一級字"],
  simplified: ["Simplified (GB2312)", "简体（GB2312）", "簡體（GB2312）"],
  traditional: ["Traditional (Big5)", "繁体（Big5）", "繁體（Big5）"],
  digits: ["Digits", "数字", "數字"],
  latin: ["Letters", "字母", "字母"],
  punctuation: ["Punctuation", "标点", "標點"],
  only: ["Only", "仅限", "僅限"],
  onlyHint: ["Only these characters, such as 一二三", "只识别这些字，例如：一二三", "只辨識這些字，例如：一二三"],
  noneAllowed: [
    "The model has none of the characters allowed.",
    "模型不包含所限定的任何字符。",
    "模型不包含所限定的任何字元。",
  ],
  download: ["Download ink", "下载笔迹", "下載筆跡"],
  forget: ["Forget my hand", "忘记我的笔迹", "忘記我的筆跡"],
  maps: ["What the network sees", "网络看到的特征图", "網路看到的特徵圖"],
  found: ["Taken as the character", "提取出的字", "擷取出的字"],
  loading: ["Loading the model…", "正在加载模型…", "正在載入模型…"],
  notLoaded: ["The model could not be loaded: {0}", "无法加载模型：{0}", "無法載入模型：{0}"],
  write: ["Write a character or a line.", "请写一个字或一行字。", "請寫一個字或一行字。"],
  writeOrDrop: ["Write, or drop a photo or a PDF.", "请书写，或拖入图片、PDF。", "請書寫，或拖入圖片、PDF。"],
  noLanguage: [
    "The language model could not be loaded, so the text so far is not used.",
    "无法加载语言模型，识别时不会参考上文。",
    "無法載入語言模型，辨識時不會參考上文。",
  ],
  noCharacter: [
    "This may be no single character, but a scribble, a cross-out or several.",
    "这可能不是一个字，而是涂鸦、被划掉的字或多个字。",
    "這可能不是一個字，而是塗鴉、被劃掉的字或多個字。",
  ],
  excluded: [
    "It reads best as {0}, which the limits leave out.",
    "最像“{0}”，但它不在限定范围内。",
    "最像「{0}」，但它不在限定範圍內。",
  ],
  turned: [
    "The ink may be upside down or on its side, and is then misread.",
    "笔迹可能是倒置或横置的，这会导致识别错误。",
    "筆跡可能是倒置或橫置的，這會導致辨識錯誤。",
  ],
  pick: ["Pick the one you meant.", "请选择你要写的字。", "請選擇你要寫的字。"],
  picked: ["Picked {0}. Undo takes it back.", "已选“{0}”。选错了可以撤销。", "已選「{0}」。選錯了可以復原。"],
  kept: [
    "{0} sample(s) kept in this browser; adapting to {1}.",
    "本浏览器已保存 {0} 个样本，其中 {1} 个用于适应你的笔迹。",
    "本瀏覽器已儲存 {0} 個樣本，其中 {1} 個用於適應你的筆跡。",
  ],
  willKeep: [
    "Picking a candidate keeps the sample in this browser.",
    "选字后，样本会保存在本浏览器中。",
    "選字後，樣本會儲存在本瀏覽器中。",
  ],
  willAdapt: [
    "Picking a candidate keeps the sample in this browser, and adapts to your hand.",
    "选字后，样本会保存在本浏览器中，并用于适应你的笔迹。",
    "選字後，樣本會儲存在本瀏覽器中，並用於適應你的筆跡。",
  ],
  notStored: [
    "{0} sample(s) could not be stored, as this browser's storage is full or off. Download them before you leave.",
    "浏览器存储已满或被禁用，有 {0} 个样本未能保存。请在离开前下载。",
    "瀏覽器儲存空間已滿或被停用，有 {0} 個樣本未能儲存。請在離開前下載。",
  ],
  noDraft: [
    "This browser's storage is full or off, so a reload would lose your writing.",
    "浏览器存储已满或被禁用，刷新页面会丢失已写的内容。",
    "瀏覽器儲存空間已滿或被停用，重新整理頁面會遺失已寫的內容。",
  ],
  notAdapted: ["The server has not adapted to all of them.", "服务器尚未适应全部样本。", "伺服器尚未適應全部樣本。"],
  samples: ["Kept samples", "已保存的样本", "已儲存的樣本"],
  deleteSample: ["Delete this sample of {0}", "删除“{0}”的这个样本", "刪除「{0}」的這個樣本"],
  confirmForget: [
    "Delete the {0} sample(s) kept in this browser?",
    "要删除本浏览器保存的 {0} 个样本吗？",
    "要刪除本瀏覽器儲存的 {0} 個樣本嗎？",
  ],
  reading: ["Reading…", "正在识别…", "正在辨識…"],
  late: ["There is no answer yet.", "仍未收到响应。", "仍未收到回應。"],
  retry: ["Try again", "重试", "重試"],
  noServer: [
    "The server does not answer. Is hccr serve still running?",
    "服务器没有响应。hccr serve 还在运行吗？",
    "伺服器沒有回應。hccr serve 還在執行嗎？",
  ],
  serverFailed: ["Something went wrong on the server.", "服务器出错了。", "伺服器發生錯誤。"],
  fileOpening: ["Reading {0}…", "正在识别 {0}…", "正在辨識 {0}…"],
  filePage: ["Reading page {0} of {1}…", "正在识别第 {0} 页，共 {1} 页…", "正在辨識第 {0} 頁，共 {1} 頁…"],
  fileUnreadable: [
    "{0} is not an image or a PDF, or is damaged. Try a PNG or a JPEG.",
    "{0} 不是图片或 PDF，或已损坏。请改用 PNG 或 JPEG。",
    "{0} 不是圖片或 PDF，或已損毀。請改用 PNG 或 JPEG。",
  ],
  fileLocked: [
    "{0} needs a password. Save it without one.",
    "{0} 有密码，请另存为无密码的文件。",
    "{0} 有密碼，請另存為無密碼的檔案。",
  ],
  fileBlank: ["No character was found in {0}.", "在 {0} 中没有找到字。", "在 {0} 中沒有找到字。"],
  filePacked: ["{0} is compressed. Unpack it first.", "{0} 是压缩文件，请先解压。", "{0} 是壓縮檔，請先解壓縮。"],
  fileTooLarge: ["{0} is too large to read.", "{0} 太大，无法读取。", "{0} 太大，無法讀取。"],
  fileOverLimit: [
    "{0} is {1} MB, and the limit is {2} MB. Save it smaller, or as a JPEG.",
    "{0} 有 {1} MB，超过了 {2} MB 的上限。请缩小文件，或另存为 JPEG。",
    "{0} 有 {1} MB，超過了 {2} MB 的上限。請縮小檔案，或另存為 JPEG。",
  ],
  fileWrongKind: [
    "This model cannot read files like {0}.",
    "此模型无法识别 {0} 这类文件。",
    "此模型無法辨識 {0} 這類檔案。",
  ],
  picture: ["The page, with a box round each character", "页面图片，每个字都有边框", "頁面圖片，每個字都有邊框"],
  previous: ["Previous page", "上一页", "上一頁"],
  next: ["Next page", "下一页", "下一頁"],
  close: ["Close", "关闭", "關閉"],
  confirmClose: [
    "Close {0}, and lose your corrections?",
    "关闭 {0} 会丢失你的修改，确定吗？",
    "關閉 {0} 會遺失你的修改，確定嗎？",
  ],
  downloadText: ["Download text", "下载文本", "下載文字"],
  pageRead: [
    "{0} characters, {1} doubtful. Choose one to swap it.",
    "共 {0} 个字，其中 {1} 个存疑。点选可更换。",
    "共 {0} 個字，其中 {1} 個存疑。點選可更換。",
  ],
  noText: ["No text was found here.", "这里没有找到文字。", "這裡沒有找到文字。"],
  pagesSoFar: [
    "The text has only {0} of the {1} pages.",
    "文本只包含 {1} 页中的 {0} 页。",
    "文字只包含 {1} 頁中的 {0} 頁。",
  ],
  researchOnly: ["", "仅供研究使用。", "僅供研究使用。"], // Before a model's notice, which says so in English.
};

// From the server's warnings, which are for programmers and in English, to the page's words.
/** @type {[RegExp, string][]} */
const WARNINGS = [
  [/no single character|looks like several/, "noCharacter"],
  [/reads best as (\S+)/, "excluded"],
  [/upside down/, "turned"],
];

function preferred() {
  const tag = globalThis.navigator?.languages?.find((each) => /^(en|zh)\b/i.test(each)) ?? "en";
  if (!/^zh/i.test(tag)) return "en";
  return /-(Hant|TW|HK|MO)\b/i.test(tag) && !/-Hans/i.test(tag) ? "zh-Hant" : "zh-Hans";
}

export const language = preferred();

/**
 * The words under `key`, with `values` in their numbered places. A key that has none stands for itself.
 * @param {string} key
 * @param {(string | number)[]} values
 */
export function words(key, ...values) {
  return (WORDS[key]?.[LANGUAGES.indexOf(language)] ?? key).replace(/\{(\d)\}/g, (_, at) => `${values[at]}`);
}

/** A warning in the page's words, or else as it is. @param {string} message */
export function warningOf(message) {
  const [pattern, key] = WARNINGS.find(([each]) => each.test(message)) ?? [];
  return pattern && key
    ? words(key, ...(message.match(pattern) ?? []).slice(1))
    : message.replace(/^The request: /, "");
}

/** Fills in each element that names its words in data-text, data-label or data-hint. @param {ParentNode} root */
export function translate(root) {
  /** @param {string} name @returns {[Element, string][]} */
  const named = (name) =>
    [...root.querySelectorAll(`[${name}]`)].map((each) => [each, words(each.getAttribute(name) ?? "")]);
  for (const [each, text] of named("data-text")) each.textContent = text;
  for (const [each, text] of named("data-hint")) each.setAttribute("placeholder", text);
  for (const [each, text] of named("data-label")) each.setAttribute("aria-label", text);
  if (language === "en") return;
  for (const each of root.querySelectorAll("[lang^=zh]")) each.setAttribute("lang", language);
}
