// The pad's words, in English and in simplified and traditional Chinese. The browser's preferences choose.

const LANGUAGES = ["en", "zh-Hans", "zh-Hant"];

const WORDS = {
  title: ["hccr_jax: write a character", "hccr_jax：手写汉字识别", "hccr_jax：手寫漢字辨識"],
  classes: ["{0} characters", "{0} 个字符", "{0} 個字元"],
  writing: ["Writing", "书写", "書寫"],
  results: ["Results", "结果", "結果"],
  pad: ["Drawing pad", "手写板", "手寫板"],
  undo: ["Undo", "撤销", "復原"],
  clear: ["Clear", "清除", "清除"],
  open: ["Open image", "打开图片", "開啟圖片"],
  text: ["Text", "文本", "文字"],
  textHint: ["Picked characters appear here", "选中的字会出现在这里", "選取的字會出現在這裡"],
  copy: ["Copy", "复制", "複製"],
  copied: ["Copied.", "已复制。", "已複製。"],
  notCopied: ["The browser would not copy it. Press Ctrl+C.", "浏览器不允许复制，请按 Ctrl+C。", "瀏覽器不允許複製，請按 Ctrl+C。"],
  charsets: ["Limit to", "限定字符集", "限定字元集"],
  gb1: ["GB2312 level 1", "GB2312 一级字", "GB2312 一級字"],
  simplified: ["Simplified (GB2312)", "简体（GB2312）", "簡體（GB2312）"],
  traditional: ["Traditional (Big5)", "繁体（Big5）", "繁體（Big5）"],
  digits: ["Digits", "数字", "數字"],
  latin: ["Letters", "字母", "字母"],
  punctuation: ["Punctuation", "标点", "標點"],
  only: ["Only", "仅限", "僅限"],
  onlyHint: ["Only these characters, such as 一二三", "只识别这些字，例如：一二三", "只辨識這些字，例如：一二三"],
  noneAllowed: ["The model has none of the characters allowed.", "模型不包含所限定的任何字符。", "模型不包含所限定的任何字元。"],
  download: ["Download ink", "下载笔迹", "下載筆跡"],
  forget: ["Forget my hand", "忘记我的笔迹", "忘記我的筆跡"],
  maps: ["What the network sees", "网络看到的特征图", "網路看到的特徵圖"],
  found: ["Taken as the character", "提取出的字", "擷取出的字"],
  loading: ["Loading the model…", "正在加载模型…", "正在載入模型…"],
  notLoaded: ["The model could not be loaded: {0}", "无法加载模型：{0}", "無法載入模型：{0}"],
  write: ["Write a character.", "请写一个字。", "請寫一個字。"],
  writeOrDrop: ["Write a character, or drop or paste an image.", "请写一个字，或拖入、粘贴一张图片。", "請寫一個字，或拖入、貼上一張圖片。"],
  pick: ["Pick the one you meant.", "请选择你要写的字。", "請選擇你要寫的字。"],
  picked: ["Picked {0}. Undo takes it back.", "已选“{0}”。选错了可以撤销。", "已選「{0}」。選錯了可以復原。"],
  kept: [
    "{0} sample(s) kept in this browser; adapting to {1}.",
    "本浏览器已保存 {0} 个样本，其中 {1} 个用于适应你的笔迹。",
    "本瀏覽器已儲存 {0} 個樣本，其中 {1} 個用於適應你的筆跡。",
  ],
  willKeep: ["Picking a candidate keeps the sample in this browser.", "选字后，样本会保存在本浏览器中。", "選字後，樣本會儲存在本瀏覽器中。"],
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
  confirmForget: ["Delete the {0} sample(s) kept in this browser?", "要删除本浏览器保存的 {0} 个样本吗？", "要刪除本瀏覽器儲存的 {0} 個樣本嗎？"],
  reading: ["Reading…", "正在识别…", "正在辨識…"],
  late: ["There is no answer yet.", "仍未收到响应。", "仍未收到回應。"],
  retry: ["Try again", "重试", "重試"],
  noServer: [
    "The server does not answer. Is hccr serve still running?",
    "服务器没有响应。hccr serve 还在运行吗？",
    "伺服器沒有回應。hccr serve 還在執行嗎？",
  ],
  serverFailed: ["Something went wrong on the server.", "服务器出错了。", "伺服器發生錯誤。"],
  fileUnreadable: [
    "{0} is not an image, or is damaged. Try a PNG or a JPEG.",
    "{0} 不是图片，或已损坏。请改用 PNG 或 JPEG。",
    "{0} 不是圖片，或已損毀。請改用 PNG 或 JPEG。",
  ],
  fileBlank: ["No character was found in {0}.", "在 {0} 中没有找到字。", "在 {0} 中沒有找到字。"],
  fileSeveral: [
    "{0} holds several pages or characters. Open a file with one.",
    "{0} 含有多页或多个字。请打开只有一个字的文件。",
    "{0} 含有多頁或多個字。請開啟只有一個字的檔案。",
  ],
  filePacked: ["{0} is compressed. Unpack it first.", "{0} 是压缩文件，请先解压。", "{0} 是壓縮檔，請先解壓縮。"],
  fileTooLarge: ["{0} is too large to read.", "{0} 太大，无法读取。", "{0} 太大，無法讀取。"],
  fileOverLimit: [
    "{0} is {1} MB, and the limit is {2} MB. Save it as a JPEG.",
    "{0} 有 {1} MB，超过了 {2} MB 的上限。请另存为 JPEG。",
    "{0} 有 {1} MB，超過了 {2} MB 的上限。請另存為 JPEG。",
  ],
  fileWrongKind: ["This model cannot read files like {0}.", "此模型无法识别 {0} 这类文件。", "此模型無法辨識 {0} 這類檔案。"],
  researchOnly: ["", "仅供研究使用。", "僅供研究使用。"], // Before a model's notice, which says so in English.
};

function preferred() {
  const tag = navigator.languages.find((each) => /^(en|zh)\b/i.test(each)) ?? "en";
  if (!/^zh/i.test(tag)) return "en";
  return /-(Hant|TW|HK|MO)\b/i.test(tag) && !/-Hans/i.test(tag) ? "zh-Hant" : "zh-Hans";
}

export const language = preferred();

// The words under `key`, with `values` in their numbered places. A key that has none stands for itself.
export function words(key, ...values) {
  return (WORDS[key]?.[LANGUAGES.indexOf(language)] ?? key).replace(/\{(\d)\}/g, (_, at) => values[at]);
}

// Fills in each element that names its words in data-text, data-label or data-hint.
export function translatePage() {
  document.documentElement.lang = language;
  for (const each of document.querySelectorAll("[data-text]")) each.textContent = words(each.dataset.text);
  for (const each of document.querySelectorAll("[data-hint]")) each.placeholder = words(each.dataset.hint);
  for (const each of document.querySelectorAll("[data-label]")) each.setAttribute("aria-label", words(each.dataset.label));
  if (language === "en") return;
  for (const each of document.querySelectorAll("[lang^=zh]")) each.lang = language;
}
